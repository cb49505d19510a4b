"""What a proof costs under the logistic likelihood, and how Cox's cost grows with the rows.

    python benchmarks/likelihoods.py [--quick] [--data FOLDER]

Times are CPU seconds on one thread, the least of three fits, but of one beside the release.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from _families import FIXED, TUNED, example, target
from _proofs import side_by_side
from _release import RELEASE, ROOT, released_checkout
from threadpoolctl import threadpool_limits

from l0fusion.studies.designs import four_groups

TWINS = ("nhanes_phthalates_xpt", "nhanes_phthalates_obesity")
PROOF_FLOOR = 10
ONE_GROUP_FLOOR = 0.1
# Growth may exceed that of n log n by this factor, as the matrix outgrows the processor's cache.
SLACK = 1.25


def seconds(model, *data):
    def once():
        began = time.process_time()
        model.fit(*data)
        return time.process_time() - began

    return min(once() for _ in range(3))


def verdict(met):
    return "met" if met else "missed"


def print_proofs(twins, groups):
    print("| K | BMI | Obesity | Status | Ratio | Floor | Result |\n" + "|---" * 7 + "|")
    for n_groups in groups:
        models = [FIXED[data.family](n_groups) for data in twins]
        bmi, obesity = (
            seconds(model, data.X, data.y, data.covariates)
            for model, data in zip(models, twins, strict=True)
        )
        status, ratio = models[1].status_, obesity / bmi
        met = status == "optimal" and ratio <= PROOF_FLOOR
        print(
            f"| {n_groups} | {1000 * bmi:.0f} ms | {1000 * obesity:.0f} ms | {status} "
            f"| {ratio:.1f} | ≤ {PROOF_FLOOR} | {verdict(met)} |"
        )


def print_one_group(data):
    """Time the K that is furthest from the unfused fit, and so the hardest to prove."""
    with released_checkout() as release:
        arrays = data.X, data.y, data.covariates
        (status, today), (_, then) = side_by_side(
            release, "L0FusionLogistic", {"n_groups": 1}, *arrays
        )
    met = status == "optimal" and today <= ONE_GROUP_FLOOR * then
    print(f"| K | Today | {RELEASE} | Status | Ratio | Floor | Result |\n" + "|---" * 7 + "|")
    print(
        f"| 1 | {today:.2f} s | {then:.2f} s | {status} | {today / then:.3f} "
        f"| ≤ {ONE_GROUP_FLOOR} | {verdict(met)} |"
    )


def print_growth(rows):
    print("| Cox, 20 features | Rows | Seconds | Growth | n log n | Result |\n" + "|---" * 6 + "|")
    for model in FIXED["cox"](4, effort=0), TUNED["cox"](effort=0):
        first = None
        for n in rows:
            # The signal falls with n, so that the groups are equally hard to tell apart.
            data = four_groups(0, "cox", n, 20, 5, 5 / np.sqrt(n), 0.5)
            took = seconds(model, data.X, target(data.y, data.event))
            first = first or took
            growth, allowed = took / first, n * np.log(n) / (rows[0] * np.log(rows[0]))
            print(
                f"| {type(model).__name__} | {n:,} | {took:.3f} | {growth:.1f} | {allowed:.1f} "
                f"| {verdict(growth <= SLACK * allowed)} |",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test on small problems")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    given = parser.parse_args()
    twins = [example(ROOT / "examples" / f"{name}.yaml", given.data.absolute()) for name in TWINS]
    with threadpool_limits(1):
        if all(twins):
            print_proofs(twins, [2] if given.quick else [2, 3, 4, 5, 6])
            if not given.quick:
                print()
                print_one_group(twins[1])
        else:
            print(f"The proofs need the phthalate files, and there is no {given.data}.")
        print()
        print_growth([200, 800] if given.quick else [2_000, 8_000, 32_000])


if __name__ == "__main__":
    main()
