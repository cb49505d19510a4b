"""How often the default reports groups in pure noise: python benchmarks/noise.py [--quick]

With --designs, the level and the power of the test of any signal under weights and clusters.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from _families import TUNED, add_family_flag, target
from threadpoolctl import threadpool_limits

from l0fusion.chain import ChainSettings, Design
from l0fusion.chain.signal import find_signal
from l0fusion.numerics.parallel import derive_seed
from l0fusion.studies.designs import draw_outcome

# Rows, features, covariates, and what is out of the ordinary.
GAUSSIAN = {
    "200 × 25": (200, 25, 2, ""),
    "200 × 2,000": (200, 2000, 2, ""),
    "200 × 25, skewed noise and features": (200, 25, 2, "skewed"),
    "100 × 2,000, skewed noise and features": (100, 2000, 2, "skewed"),
    "200 × 25, unequal variances": (200, 25, 2, "uneven"),
    "100 × 2,000, unequal variances": (100, 2000, 2, "uneven"),
    "80 × 300, 15 covariates, skewed and unequal": (80, 300, 15, "skewed uneven"),
    "30 × 10": (30, 10, 2, ""),
}
PLAIN = {"200 × 25": (200, 25, 2, ""), "200 × 2,000": (200, 2000, 2, "")}
CASES = {
    "gaussian": GAUSSIAN,
    "binomial": PLAIN | {"400 × 25, rare cases, skewed features": (400, 25, 2, "rare skewed")},
    "poisson": PLAIN | {"200 × 25, over-dispersed, skewed features": (200, 25, 2, "frail skewed")},
    "cox": PLAIN | {"200 × 25, tied times, skewed features": (200, 25, 2, "tied skewed")},
}
DESIGNS = (
    "no weights",
    "log-normal weights, σ = 0.5",
    "log-normal weights, σ = 1.5",
    "one weight of 1,000",
    "one cluster with half of the rows",
)
RARE = (
    "rare cases; no weights",
    "rare cases; log-normal weights, σ = 1.5",
    "rare cases; one weight of 1,000",
)


def outcome(rng, family, traits, X, Z):
    """Draw an outcome whose mean depends on the covariates alone."""
    if family == "gaussian":
        noise = rng.normal(size=len(X))
        if "skewed" in traits:
            noise = np.exp(noise) - np.exp(0.5)
        if "uneven" in traits:
            noise *= np.exp(0.7 * X[:, 0])
        return Z.sum(axis=1) + noise
    predictor = 0.5 * Z.sum(axis=1) - 2.5 * ("rare" in traits)
    if "frail" in traits:
        predictor += np.log(rng.exponential(3, len(X)))
    y, event = draw_outcome(rng, family, predictor)
    return target(np.ceil(4 * y) if "tied" in traits else y, event)


def has_groups(family, case, run):
    n, p, q, traits = CASES[family][case]
    rng = np.random.default_rng(derive_seed(0, case, run))
    Z = rng.normal(size=(n, q))
    # The features share a factor, and depend on a covariate that the outcome depends on too.
    X = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1)) + 0.3 * Z[:, :1]
    y = outcome(rng, family, traits, X, Z)
    if "skewed" in traits:
        X[:, ::2] = np.exp(X[:, ::2] - 0.3 * Z[:, :1])
    with threadpool_limits(1):
        model = TUNED[family](effort=0, random_state=run).fit(X, y, Z)
    return model.n_groups_ > 0


def rejects(family, case, effect, run, n=200, p=10):
    """Run only the test, on data in which three features have this `effect`."""
    rng = np.random.default_rng(derive_seed(0, case, run))
    Z = rng.normal(size=(n, 1))
    X = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1)) + 0.3 * Z
    predictor, weights, cluster = 0.5 * Z[:, 0] - 2.5 * ("rare" in case), None, None
    if "σ" in case:
        weights = rng.lognormal(sigma=float(case.split()[-1]), size=n)
    if "one weight" in case:
        weights = np.append(1000.0, np.ones(n - 1))
    if "cluster" in case:
        cluster = np.maximum(np.arange(n) - n // 2, 0) // 2
        X += rng.normal(size=(n, p))[cluster]
        predictor += rng.normal(size=n)[cluster]
    y, event = draw_outcome(rng, family, predictor + effect * X[:, :3].sum(axis=1))
    weights = None if weights is None else weights / weights.mean()
    design = Design.build(X, y, Z, family=family, event=event, weights=weights, cluster=cluster)
    return not find_signal(design, ChainSettings(seed=run)).is_silent


def print_designs(pool, families, runs):
    floor = 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)
    print(f"| Family | Design | Level, of {runs} runs | Floor | Result | Power |\n{'|---' * 6}|")
    for family in families:
        for case in DESIGNS + RARE * (family == "binomial"):
            level, power = (
                np.mean(list(pool.map(partial(rejects, family, case, effect), range(runs))))
                for effect in (0.0, 0.3 if family == "binomial" else 0.15)
            )
            verdict = f"≤ {floor:.1%} | {'met' if level <= floor else 'missed'}"
            print(f"| {family} | {case} | {level:.1%} | {verdict} | {power:.0%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floor")
    parser.add_argument("--designs", action="store_true", help="weights and clusters; no fits")
    add_family_flag(parser)
    given = parser.parse_args()
    if given.designs:
        with ProcessPoolExecutor(given.jobs) as pool:
            print_designs(pool, given.family, 5 if given.quick else 400)
        return
    runs = 5 if given.quick else 200
    print(f"| Family | Pure noise | Runs with groups, of {runs} | Floor | Result |\n{'|---' * 5}|")
    with ProcessPoolExecutor(given.jobs) as pool:
        for family in given.family:
            for case in CASES[family]:
                share = np.mean(list(pool.map(partial(has_groups, family, case), range(runs))))
                result = "met" if share <= 0.12 else "missed"
                print(f"| {family} | {case} | {share:.1%} | ≤ 12% | {result} |", flush=True)


if __name__ == "__main__":
    main()
