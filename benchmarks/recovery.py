"""What the default recovers at p = 20,000.

Run as `python benchmarks/recovery.py [--quick]`. The studies cover the weaker signals.
"""

import argparse
import time

import numpy as np

from l0fusion import L0FusionCV
from l0fusion.studies.designs import ultra_high
from l0fusion.studies.measures import nmi


def print_row(figure: str, value: str, floor: str = "", met: bool | None = None) -> None:
    result = {None: "", True: "met", False: "missed"}[met]
    print(f"| {figure} | {value} | {floor} | {result} |", flush=True)


def recovery(seeds: range, p: int) -> None:
    found = []
    for seed in seeds:
        data = ultra_high(seed, r=0.25, p=p)
        start = time.perf_counter()
        model = L0FusionCV(n_jobs=2).fit(data.X, data.y)
        found.append((model.n_groups_, nmi(model.labels_, data.coef), time.perf_counter() - start))
    n_groups, agreement, seconds = np.median(found, axis=0)
    print_row(
        f"p = {p:,}, r = 0.25: K, median of {len(seeds)}", f"{n_groups:g}", "4", n_groups == 4
    )
    print_row("The same: NMI", f"{agreement:.3f}", "≥ 0.97", agreement >= 0.97)
    print_row("The same: time on two threads", f"{seconds:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test at p = 500")
    quick = parser.parse_args().quick
    print("| Figure | Value | Floor | Result |\n|---|---|---|---|")
    recovery(range(1 if quick else 5), 500 if quick else 20_000)


if __name__ == "__main__":
    main()
