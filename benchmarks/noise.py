"""How often the default reports groups in pure noise: python benchmarks/noise.py [--quick]"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from _families import TUNED, add_family_flag, target
from threadpoolctl import threadpool_limits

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floor")
    add_family_flag(parser)
    given = parser.parse_args()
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
