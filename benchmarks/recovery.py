"""What the default chain recovers at p = 20,000, and that it finds nothing in noise.

Run as `python benchmarks/recovery.py [--quick]`. The studies cover the weaker signals.
"""

import argparse
import time

import numpy as np

from l0fusion import L0FusionCV
from l0fusion.studies.designs import simulate, ultra_high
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


def noise(seeds: range) -> None:
    ratios = []
    for seed in seeds:
        data = simulate(seed, 200, 2000, [], [])
        model = L0FusionCV(effort=0, n_jobs=2).fit(data.X, data.y)
        ratios.append(model.cv_results_["mse"].min() / data.y.var())
    mean = float(np.mean(ratios))
    figure = f"Noise, 200 × 2,000: lowest CV error over the variance, mean of {len(seeds)}"
    print_row(figure, f"{mean:.3f}", "≥ 0.95", mean >= 0.95)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test at p = 500")
    quick = parser.parse_args().quick
    print("| Figure | Value | Floor | Result |\n|---|---|---|---|")
    recovery(range(1 if quick else 5), 500 if quick else 20_000)
    noise(range(2 if quick else 20))


if __name__ == "__main__":
    main()
