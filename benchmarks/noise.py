"""How often the default reports groups in pure noise: python benchmarks/noise.py [--quick]"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from l0fusion import L0FusionCV
from l0fusion._parallel import derive_seed

# Rows, features, covariates, and what is not normal.
CASES = {
    "200 × 25": (200, 25, 2, ""),
    "200 × 2,000": (200, 2000, 2, ""),
    "200 × 25, skewed noise and features": (200, 25, 2, "skewed"),
    "100 × 2,000, skewed noise and features": (100, 2000, 2, "skewed"),
    "200 × 25, unequal variances": (200, 25, 2, "uneven"),
    "100 × 2,000, unequal variances": (100, 2000, 2, "uneven"),
    "80 × 300, 15 covariates, skewed and unequal": (80, 300, 15, "skewed uneven"),
    "30 × 10": (30, 10, 2, ""),
}

# Each fit without features would say so.
logging.getLogger("l0fusion").setLevel(logging.ERROR)


def has_groups(case, run):
    n, p, q, traits = CASES[case]
    rng = np.random.default_rng(derive_seed(0, case, run))
    Z = rng.normal(size=(n, q))
    # The features share a factor, and depend on a covariate that the outcome depends on too.
    X = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1)) + 0.3 * Z[:, :1]
    noise = rng.normal(size=n)
    if "skewed" in traits:
        noise = np.exp(noise) - np.exp(0.5)
    if "uneven" in traits:
        noise *= np.exp(0.7 * X[:, 0])
    if "skewed" in traits:
        X[:, ::2] = np.exp(X[:, ::2] - 0.3 * Z[:, :1])
    with threadpool_limits(1):
        model = L0FusionCV(effort=0, random_state=run).fit(X, Z.sum(axis=1) + noise, Z)
    return model.n_groups_ > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floor")
    runs = 5 if parser.parse_args().quick else 200
    print(f"| Pure noise | Runs with groups, of {runs} | Floor | Result |\n|---|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        for case in CASES:
            share = np.mean(list(pool.map(partial(has_groups, case), range(runs))))
            print(f"| {case} | {share:.1%} | ≤ 12% | {'met' if share <= 0.12 else 'missed'} |")


if __name__ == "__main__":
    main()
