"""Coverage of the split-sample intervals, and false wins of the held-out comparison.

Every run draws new data and repeats the whole procedure. Features and the covariate have a known
covariance, so the target of any grouping is known: exactly for means and counts, and from a very
large sample for odds and hazards.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from _families import FIXED, add_family_flag, target

from l0fusion import solvers
from l0fusion.chain import ChainSettings, CVSettings, Design
from l0fusion.inference.holdout import predict_folds
from l0fusion.inference.settings import IntervalSettings, PredictionSettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.studies.designs import draw_outcome

POPULATION = 400_000
CORRELATION = 0.4
CHAIN = ChainSettings(cv=CVSettings(groups=[2, 4], folds=2))


class Case(NamedTuple):
    name: str
    n_features: int = 10
    signal: float = 0.3
    uneven: bool = False
    skewed: bool = False
    curved: bool = False
    protocol: str = "nested"
    family: str = "gaussian"
    n_samples: int = 200
    frail: bool = False


CASES = (
    Case("Weak signal"),
    Case("Pure noise", signal=0),
    Case("Pure noise, groups forced (paper protocol)", signal=0, protocol="paper"),
    Case("Noise that grows with the features", uneven=True),
    Case("Skewed noise, and a curve that the model lacks", skewed=True, curved=True),
    Case("120 features, screened", n_features=120, signal=0.5),
    Case("Weak signal, adaptive protocol", protocol="adaptive"),
    *(
        case._replace(name=f"{family}, {case.name}", family=family)
        for family in ("binomial", "poisson", "cox")
        for case in (
            Case("400 rows, adaptive protocol", n_samples=400, protocol="adaptive"),
            Case("pure noise, groups forced", signal=0, protocol="paper"),
        )
    ),
    Case("poisson, 400 rows, over-dispersed", family="poisson", n_samples=400, frail=True),
)


def covariance(case: Case) -> Floats:
    """Of the covariate, which comes first, and the features."""
    positions = np.arange(case.n_features + 1)
    return CORRELATION ** np.abs(positions[:, None] - positions)


def true_coef(case: Case) -> Floats:
    coef = np.zeros(case.n_features + 1)
    coef[:7] = case.signal * np.array([1, 1, 1, 0.5, -0.5, -1, -1])
    return coef


def draw(case: Case, run: int) -> Design:
    rng = np.random.default_rng(derive_seed(0, case.name, run))
    columns = rng.normal(size=(case.n_samples, case.n_features + 1))
    columns = columns @ np.linalg.cholesky(covariance(case)).T
    if case.family != "gaussian":
        # A frailty of mean 1 leaves the expected count alone.
        frailty = np.log(rng.gamma(2, 0.5, case.n_samples)) if case.frail else 0
        y, event = draw_outcome(rng, case.family, columns @ true_coef(case) + frailty)
        return Design.build(columns[:, 1:], y, columns[:, 0], family=case.family, event=event)
    noise = (
        rng.exponential(size=case.n_samples) - 1 if case.skewed else rng.normal(size=case.n_samples)
    )
    if case.uneven:
        noise *= 0.2 + np.abs(columns[:, 1:4].sum(axis=1)) / 2
    # A square is uncorrelated with every normal column, so it leaves the target alone.
    curve = 0.5 * columns[:, 1] ** 2 if case.curved else 0
    return Design.build(columns[:, 1:], columns @ true_coef(case) + curve + noise, columns[:, 0])


@cache
def slopes(family: str, spread: float) -> tuple[Floats, Floats]:
    """Tabulate the coefficient of a normal score of variance 1 by its weight in the predictor.

    What a grouping leaves out of a normal predictor is independent of what it keeps. That pulls
    all log odds or hazard ratios towards zero by one factor, and leaves means and rates alone.
    """
    kept = np.linspace(0, spread, 11)
    if family in ("gaussian", "poisson"):
        return kept, kept
    rng, found = np.random.default_rng(0), [0.0]
    for part in kept[1:]:
        score, rest = rng.normal(size=(2, POPULATION))
        y, event = draw_outcome(rng, family, part * score + np.sqrt(spread**2 - part**2) * rest)
        found.append(FIXED[family](1, effort=0).fit(score[:, None], target(y, event)).coef_[0])
    return kept, np.array(found)


def group_targets(case: Case, labels: Ints) -> Floats:
    """Regress, in the population, on the covariate and the groups' sums."""
    terms = np.eye(labels.max() + 2)[np.concatenate([[0], labels + 1])]
    terms = np.delete(terms, 1, axis=1)
    moments = terms.T @ covariance(case)
    truth = true_coef(case)
    linear = np.linalg.solve(moments @ terms, moments @ truth)
    if not (kept := np.sqrt(linear @ moments @ truth)):
        return linear[1:]
    spread = np.sqrt(truth @ covariance(case) @ truth)
    return linear[1:] * np.interp(kept, *slopes(case.family, spread)) / kept


def coverage_row(case: Case, wanted: int) -> str:
    """Run until there are `wanted` intervals of groups; some runs choose no group."""
    cv = CHAIN.cv.model_copy(update={"protocol": case.protocol})
    chain = CHAIN.model_copy(update={"cv": cv})
    covered: list[bool] = []
    with serial_blas():
        for runs in count(1):
            found = split_intervals(draw(case, runs), chain, IntervalSettings())
            truth, groups = group_targets(case, found.labels), slice(found.n_groups)
            covered.extend((found.lower[groups] <= truth) & (truth <= found.upper[groups]))
            if len(covered) >= wanted:
                break
    share = np.mean(covered)
    figure = f"{share:.1%} of {len(covered):,} intervals in {runs:,} runs"
    return row(f"Coverage: {case.name}", figure, "93–97%", 0.93 <= share <= 0.97)


def false_wins_row(runs: int) -> str:
    settings = PredictionSettings()
    wins = sum(
        predict_folds(draw(CASES[1], run), CHAIN, settings, range(settings.folds)).verdict
        == "better"
        for run in range(runs)
    )
    name = 'Verdict "better" in pure noise'
    return row(name, f"{wins} of {runs} runs", "at most 2.5%", wins <= 0.025 * runs)


def row(name: str, figure: str, floor: str, met: bool) -> str:
    return f"| {name} | {figure} | {floor} | {'met' if met else 'missed'} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floors")
    add_family_flag(parser)
    given = parser.parse_args()
    quick, cases = given.quick, [case for case in CASES if case.family in given.family]
    solvers.compile_kernels()
    print("| Case | Figure | Floor | Result |\n|---|---|---|---|")
    with ProcessPoolExecutor(1 if quick else given.jobs) as pool:
        rows = [pool.submit(coverage_row, case, 50 if quick else 1500) for case in cases]
        if "gaussian" in given.family:
            rows.append(pool.submit(false_wins_row, 5 if quick else 120))
        for pending in rows:
            print(pending.result(), flush=True)


if __name__ == "__main__":
    main()
