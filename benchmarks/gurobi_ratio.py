"""The whole native `fit` beside Gurobi, at the sizes that Gurobi's free licence allows.

Run as `python benchmarks/gurobi_ratio.py [--quick]`. Both get two threads. Gurobi gets the
paper's warm start, and whichever of its two formulations is quicker on the first seeds of a
case. It is stopped at 20 s, so where it stops the ratio is too low.
"""

import argparse
import math
import time
from statistics import geometric_mean, median

import numpy as np

from l0fusion import L0Fusion
from l0fusion.solvers import Constraints, Options, Problem, compile_kernels, solver_session
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.gurobi.formulation import GurobiSearch
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.warm_start import paper_warm_start
from l0fusion.studies.designs import equal_groups, labels_of

THREADS, FLOOR, PILOT_SEEDS = 2, 500, 2
CASES = [(397, 18, 6), (397, 18, 8), (120, 32, 4), (60, 32, 4)]


def gurobi_fit(data, n_groups, linking, seconds):
    began, options = time.perf_counter(), Options("gurobi", time_limit=seconds, threads=THREADS)
    budget = Budget(options)
    problem = Problem.from_data(data.X, data.y, np.ones((len(data.y), 1)))
    instance = Instance(problem, Constraints(n_groups))
    start = labels_of(paper_warm_start(problem, n_groups))
    search = GurobiSearch(instance, start, instance.capacity, linking)
    solution = search.solution(search.run(options, budget, math.inf, use_start=True))
    return time.perf_counter() - began, solution


def gurobi_fits(datasets, n_groups, seconds):
    pilots = {
        linking: [gurobi_fit(data, n_groups, linking, seconds) for data in datasets[:PILOT_SEEDS]]
        for linking in ("big_m", "indicator")
    }

    def effort(linking):
        return sum(taken * (1 + solution.gap) for taken, solution in pilots[linking])

    linking = min(pilots, key=effort)
    rest = [gurobi_fit(data, n_groups, linking, seconds) for data in datasets[PILOT_SEEDS:]]
    return linking, pilots[linking] + rest


def native_fit(data, n_groups):
    began = time.perf_counter()
    model = L0Fusion(n_groups, n_jobs=THREADS).fit(data.X, data.y)
    return time.perf_counter() - began, model


def agrees(model, solution) -> bool:
    """Our proven optimum must lie between Gurobi's bound and its best RSS."""
    low, high = solution.lower_bound * (1 - 1e-6), solution.deviance * (1 + 1e-6)
    return model.status_ == "optimal" and low <= model.rss_ <= high


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and 1 s for Gurobi")
    seeds, seconds = (1, 1) if parser.parse_args().quick else (10, 20)
    compile_kernels()
    native_fit(equal_groups(99, n=60, p=12), 3)
    print("| n, p, K | Native | Gurobi | Formulation | Gurobi proved | Agree | Times sooner |")
    print("|---|---|---|---|---|---|---|")
    all_ratios, all_agree = [], True
    for n, p, n_groups in CASES:
        datasets = [equal_groups(seed, 0.5, 0.5, n, p) for seed in range(seeds)]
        our_times, models = zip(*(native_fit(data, n_groups) for data in datasets), strict=True)
        linking, fits = gurobi_fits(datasets, n_groups, seconds)
        times, solutions = zip(*fits, strict=True)
        ratios = np.divide(times, our_times).tolist()
        agreed = sum(map(agrees, models, solutions))
        proved = sum(solution.status == "optimal" for solution in solutions)
        print(
            f"| {n}, {p}, {n_groups} | {1000 * median(our_times):.1f} ms | {median(times):.1f} s "
            f"| {linking} | {proved}/{seeds} | {agreed}/{seeds} | {geometric_mean(ratios):,.0f} |",
            flush=True,
        )
        all_ratios, all_agree = all_ratios + ratios, all_agree and agreed == seeds
    ratio = geometric_mean(all_ratios)
    verdict = "met" if ratio >= FLOOR and all_agree else "missed"
    print(f"\nGeometric mean: {ratio:,.0f} times sooner (floor {FLOOR}: {verdict}).")


if __name__ == "__main__":
    with solver_session("gurobi"):
        main()
