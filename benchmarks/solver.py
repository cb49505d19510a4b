"""The native solver on the paper's designs, which are too large for Gurobi's free licence.

    python benchmarks/solver.py [--quick] [--parts designs hardest shrunk] [--data FOLDER]

`designs` times the whole `fit` on two threads. The other parts give CPU seconds on one thread,
beside those of the release.
"""

import argparse
import time
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import mean, median

import numpy as np
from _proofs import side_by_side
from _release import RELEASE, ROOT, released_checkout
from real_data import data_sets

from l0fusion import L0Fusion
from l0fusion.chain import ALL_ROWS, ChainSettings, Design, estimate_sparsity, screen
from l0fusion.solvers import compile_kernels
from l0fusion.studies.designs import Simulation, equal_groups, ultra_high, unequal_groups
from l0fusion.studies.measures import nmi

SIZES = {"equal": equal_groups, "unequal": unequal_groups}
# As much as a minute on two threads.
PROOF_SECONDS = 120
TIME_FLOOR = 0.25


def fit_all(datasets, **settings):
    """Return the seconds and the fitted model for each data set."""
    times, models = [], []
    for data in datasets:
        began = time.perf_counter()
        models.append(L0Fusion(4, n_jobs=2, **settings).fit(data.X, data.y))
        times.append(time.perf_counter() - began)
    return times, models


def row(case, figure, floor="", met=None):
    verdict = "" if met is None else "met" if met else "missed"
    print(f"| {case} | {figure} | {floor} | {verdict} |", flush=True)


def n_proven(models):
    return sum(model.status_ == "optimal" for model in models)


def worst_gap(models):
    return max(1 - model.lower_bound_ / model.rss_ for model in models)


def proofs(times, models):
    count = f"{n_proven(models)}/{len(models)} proven"
    gap = f", widest gap {worst_gap(models):.1%}" if worst_gap(models) else ""
    return f"{count}, median {median(times):.2f} s, longest {max(times):.2f} s{gap}"


def true_rss(data):
    sums = data.X @ (data.labels[:, None] == np.arange(1, 5))
    return np.linalg.lstsq(np.column_stack([np.ones(len(data.y)), sums]), data.y)[1][0]


def easy_settings(seeds):
    times, models = fit_all(equal_groups(seed, n=250, p=120) for seed in seeds)
    met = n_proven(models) == len(seeds) and median(times) <= 0.5
    row("n = 250, p = 120", proofs(times, models), "all, median ≤ 0.5 s", met)
    everything = []
    for sizes, (rho, r) in product(SIZES, [(0, 0.8), (0.5, 0.8), (0, 0.5)]):
        times, models = fit_all((SIZES[sizes](seed, r, rho) for seed in seeds), time_limit=10)
        row(f"n = 120, p = 80, {sizes}, ρ = {rho}, r = {r}", proofs(times, models))
        everything += models
    share = n_proven(everything) / len(everything)
    row("Those six settings", f"{share:.0%} proven within 10 s", "≥ 90%", share >= 0.9)


def label_cost_accuracy(case, datasets):
    times, models = fit_all(datasets, objective="label_cost")
    score = mean(nmi(m.labels_, d.labels) for m, d in zip(models, datasets, strict=True))
    figure = f"mean NMI {score:.3f}, longest {max(times):.2f} s"
    row(case, figure, "≥ 0.96 within 2.5 s", score >= 0.96 and max(times) <= 2.5)


def hardest_setting(seeds):
    for sizes, design in SIZES.items():
        case, datasets = f"{sizes}, ρ = r = 0.5", [design(seed, 0.5, 0.5) for seed in seeds]
        times, models = fit_all(datasets, time_limit=1.8)
        good = sum(
            m.rss_ <= true_rss(d) * (1 + 1e-9) for m, d in zip(models, datasets, strict=True)
        )
        figure = f"RSS ≤ the truth's in {good}/{len(seeds)}, longest {max(times):.2f} s"
        row(case, figure, "all, within 2 s", good == len(seeds) and max(times) <= 2)

        label_cost_accuracy(f"{case}, label cost", datasets)


def screened(seed, r):
    data = ultra_high(seed, r)
    design, settings = Design.build(data.X, data.y), ChainSettings()
    sparsity = replace(estimate_sparsity(design, settings, threads=2), size=100)
    support = screen(design, sparsity, ALL_ROWS, settings, threads=2).support
    return Simulation(data.X[:, support], data.y, data.coef[support])


def screened_settings(seeds):
    for r in (0.2, 0.25, 0.3):
        datasets = (screened(seed, r) for seed in seeds)
        times, models = fit_all(datasets, max_nonzero=60, time_limit=30)
        case = f"n = 1,188, 100 screened, s = 60, r = {r}"
        row(case, proofs(times, models), "gap < 2% in 30 s", worst_gap(models) < 0.02)


def print_designs(given):
    seeds = given.seeds
    print("| Case, K = 4 | Figure | Floor | Result |\n|---|---|---|---|")
    easy_settings(seeds)
    screened_settings(seeds)
    hardest_setting(seeds)
    many = [equal_groups(seed, 0.5, 0.5) for seed in range(10 * len(seeds))]
    label_cost_accuracy(f"equal, ρ = r = 0.5, label cost, {len(many)} seeds", many)


def beside_release(heading, cases, name, settings, most_seconds=0):
    """Print each case. Give the share of today's fits that are proven, and the ratio of times."""
    print(f"| {heading} | Today | Seconds | {RELEASE} | Seconds |\n" + "|---" * 5 + "|")
    proven, seconds = [], []
    with released_checkout() as release:
        for case, data in cases:
            both = side_by_side(release, name, settings, *data, most_seconds=most_seconds)
            print(f"| {case} |", *(f"{status} | {took:.1f} |" for status, took in both), flush=True)
            proven.append([status == "optimal" for status, _ in both])
            seconds.append([took for _, took in both])
    counts, totals = np.sum(proven, axis=0), np.sum(seconds, axis=0)
    cells = zip(counts, totals, strict=True)
    print("| All |", *(f"{count} of {len(proven)} | {total:.1f} |" for count, total in cells))
    return counts[0] / len(proven), totals[0] / totals[1]


def print_hardest(given):
    drawn = ((sizes, seed, SIZES[sizes](seed, 0.5, 0.5)) for seed in given.seeds for sizes in SIZES)
    cases = ((f"{sizes}, seed {seed}", (data.X, data.y)) for sizes, seed, data in drawn)
    settings, limit = {"n_groups": 4, "effort": 1e6}, 1 if given.quick else PROOF_SECONDS
    share, ratio = beside_release(
        "n = 120, p = 80, ρ = r = 0.5", cases, "L0Fusion", settings, limit
    )
    verdict = "met" if share == 1 and ratio <= TIME_FLOOR else "missed"
    print(f"\nTime over the release's: {ratio:.2f} (floor: all, in {TIME_FLOOR}: {verdict}).")


def print_shrunk(given):
    sets = list(data_sets(given.data.absolute(), ["gaussian"]))[: 1 if given.quick else None]
    cases = ((name, (data.X, data.y, data.covariates)) for name, data in sets)
    settings = {"protocol": "shrunk", "signal_level": 1}
    share, _ = beside_release("Shrunk fit, with its tuning", cases, "L0FusionCV", settings)
    print(f"\nFloor: all proven within the default budget: {'met' if share == 1 else 'missed'}.")


PARTS = {"designs": print_designs, "hardest": print_hardest, "shrunk": print_shrunk}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and no long proofs")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    given = parser.parse_args()
    given.seeds = range(1 if given.quick else 10)
    compile_kernels()
    for part in given.parts:
        PARTS[part](given)
        print()


if __name__ == "__main__":
    main()
