"""Coverage of every kind of interval, and the tests' levels, by family and sampling design.

    python benchmarks/effects.py [--quick] [--runs N] [--family ...]

Each run draws ten correlated features and a covariate, and reports the best three groups, whether
or not there are any. Clusters share half of the variance of the features and of the noise, through
a normal copula, so that the model still holds for the population.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from _families import add_family_flag
from intervals import CHAIN, slopes
from scipy import stats

from l0fusion import solvers
from l0fusion.chain import ChainSettings, Design, fixed_fit
from l0fusion.chain.signal import find_signal
from l0fusion.inference.estimation import find_effects, refit_groups
from l0fusion.inference.settings import EffectSettings, IntervalSettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.solvers import Constraints, Options

SHAPE = np.array([0, 1, 1, 1, 1, -1, -1, 0, 0, 0, 0])  # the covariate comes first
COVARIANCE = 0.4 ** np.abs(np.arange(11)[:, None] - np.arange(11))
SPLIT_CHAIN = CHAIN.model_copy(update={"cv": CHAIN.cv.model_copy(update={"protocol": "paper"})})
N_ROWS = 600


class Case(NamedTuple):
    family: str
    design: str = "independent"
    size: float = 0.1
    n_clusters: int = 0

    @property
    def truth(self):
        return self.size * SHAPE + 0.3 * (np.arange(11) == 0)


def cases(family):
    yield from (Case(family, size=size) for size in (0.1, 0, 0.6))
    yield Case(family, "informative weights")
    yield Case(family, "30 clusters", n_clusters=30)
    if family == "gaussian":
        yield Case(family, "200 clusters", n_clusters=200)
        yield Case(family, "15 strata of 2 clusters, weights", n_clusters=30)
        yield Case(family, "unequal variances")


def draw(case, *key):
    rng, carried = np.random.default_rng(derive_seed(0, *map(str, case), *key)), {}
    n = N_ROWS * (3 if "weights" in case.design else 1)
    normal = rng.normal(size=(n, 12))
    if case.n_clusters:
        carried["cluster"] = np.arange(n) % case.n_clusters
        normal = (normal + rng.normal(size=(case.n_clusters, 12))[carried["cluster"]]) / np.sqrt(2)
    if "strata" in case.design:
        carried["stratum"] = carried["cluster"] // 2
    noise, columns = normal[:, 0], normal[:, 1:] @ np.linalg.cholesky(COVARIANCE).T
    eta, share = columns @ case.truth, stats.norm.cdf(noise)
    if case.family == "gaussian":
        y = eta + noise * (0.3 + np.abs(columns[:, 1]) if "unequal" in case.design else 1)
    elif case.family == "binomial":
        y = stats.logistic.ppf(share) + eta > 0
    elif case.family == "poisson":
        y = stats.poisson.ppf(share, np.exp(eta))
    else:
        ends, leaves = -np.log(share) / np.exp(eta), rng.exponential(2, n)
        y, carried["event"] = np.minimum(ends, leaves), ends <= leaves
    design = Design.build(columns[:, 1:], y, columns[:, 0], family=case.family, **carried)
    if "weights" not in case.design:
        return design
    # Rows whose noise goes with the first feature are drawn five times as often.
    chance = np.where(noise * columns[:, 1] > 0, 5 / 9, 1 / 9)
    weighted = replace(design, outcome=replace(design.outcome, weights=1 / chance))
    return weighted.subset(rng.random(n) < chance)


def refitted_truth(case, labels):
    """Give the population's coefficients of the groups' sums."""
    terms = np.delete(np.eye(labels.max() + 2)[np.append(0, labels + 1)], 1, axis=1)
    moments, truth = terms.T @ COVARIANCE, case.truth
    linear = np.linalg.solve(moments @ terms, moments @ truth)
    kept, spread = np.sqrt(linear @ moments @ truth), np.sqrt(truth @ COVARIANCE @ truth)
    return linear[1:] * np.interp(kept, *slopes(case.family, spread)) / kept


def covers(found, truth, at):
    return (found.lower[at] <= truth) & (truth <= found.upper[at])


def one_run(case, run):
    design, settings, groups = draw(case, run), ChainSettings(seed=run), slice(1, None)
    labels = fixed_fit(design, Constraints(3), Options(effort=0)).labels
    found = find_effects(design, labels, settings, EffectSettings())
    again = refit_groups(draw(case, run, "again"), labels, 0.95, "confirmed")
    split = split_intervals(design, SPLIT_CHAIN, IntervalSettings())
    count, true_count = found.group_count, 2 * bool(case.size)
    confirmed = refitted_truth(case, labels) * np.bincount(labels)[1:]
    return {
        "Overall covers": [covers(found, case.truth[1:].sum(), 0)],
        "All groups cover": [covers(found, np.bincount(labels, case.truth[1:])[1:], groups).all()],
        "Confirmed covers": covers(again, confirmed, groups),
        "Split covers": covers(split, refitted_truth(case, split.labels), slice(split.n_groups)),
        "True K rejected": [] if count.skipped else [count.fewest > true_count],
        "Noise passes": [not find_signal(draw(case._replace(size=0), run), settings).is_silent],
        "Overall width": [found.upper[0] - found.lower[0]],
        "Group width": (found.upper - found.lower)[1:],
        "Confirmed width": (again.upper - again.lower)[1:],
        "Overall clear of 0": [~covers(found, 0, 0)],
        "Group clear of 0": ~covers(found, 0, groups),
        "Confirmed clear of 0": ~covers(again, 0, groups),
        "True K shown": [count.fewest == true_count] if true_count and not count.skipped else [],
    }


def measure(case, runs):
    with serial_blas():
        found = [one_run(case, run) for run in range(runs)]
    cells = {"Family": case.family, "Design": case.design, "Effects": f"±{case.size}"}
    for name in found[0]:
        values = np.concatenate([each[name] for each in found])
        cells[name] = (
            format(values.mean(), ".2f" if "width" in name else ".1%") if len(values) else "–"
        )
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floors")
    parser.add_argument("--runs", type=int, default=1000)
    add_family_flag(parser)
    given = parser.parse_args()
    solvers.compile_kernels()
    every = [case for family in given.family for case in cases(family)]
    with ProcessPoolExecutor(given.jobs) as pool:
        rows = pool.map(partial(measure, runs=5 if given.quick else given.runs), every)
        for number, cells in enumerate(rows):
            if not number:
                print(f"| {' | '.join(cells)} |\n{'|---' * len(cells)}|")
            print(f"| {' | '.join(cells.values())} |", flush=True)


if __name__ == "__main__":
    main()
