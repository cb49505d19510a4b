"""`l0fusion plan`: its power beside the closed form, and its cost.

python benchmarks/planning.py [power] [cost] [--quick]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _tables import print_parts
from scipy import stats
from threadpoolctl import threadpool_limits

from l0fusion.chain import ChainSettings, Design
from l0fusion.planning.population import population_of
from l0fusion.planning.repetition import tests_of
from l0fusion.planning.settings import PlanSettings

N_FEATURES = 20
GROUPS = [{"features": ["x0", "x1", "x2"], "effect": 0.15}, {"features": ["x3"], "effect": -0.2}]


def pilot():
    rng = np.random.default_rng(0)
    return 0.8 * rng.normal(size=(300, N_FEATURES)) + 0.6 * rng.normal(size=(300, 1))


def power(given):
    """For normal features, the overall effect's t statistic is about a non-central t."""
    X, plan, runs = pilot(), PlanSettings(groups=GROUPS), 5 if given.quick else 1000
    population = population_of(Design.build(X, X[:, 0]), False, "gaussian", None, plan, "")
    for n in 100, 200, 400, 800:
        rng, freedom = np.random.default_rng(n), n - N_FEATURES - 1
        shift = population.coef.sum() * np.sqrt((freedom - 1) / np.linalg.inv(np.cov(X.T)).sum())
        exact = stats.nct.sf(stats.t.ppf(0.975, freedom), freedom, shift)
        hits = [tests_of(population.draw(n, rng), ChainSettings(), 0.95)[1] for _ in range(runs)]
        found = f"{np.mean(hits):.3f} ({np.std(hits) / np.sqrt(runs):.3f})"
        yield {"n": n, "Simulated (SE)": found, "Closed form": f"{exact:.3f}"}


def cost(given):
    for family in "gaussian", "binomial":
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(pilot()).add_prefix("x").to_csv(Path(folder, "pilot.csv"), index=False)
            settings = ["data.files=pilot.csv", f"plan.groups={GROUPS}", f"model.family={family}"]
            settings += ["plan.repetitions=2"] * given.quick
            command = [sys.executable, "-m", "l0fusion", "plan", "--cores", "2"]
            began = time.perf_counter()
            command += [f"--set={each}" for each in settings]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        yield {"Family": family, "Seconds": f"{time.perf_counter() - began:.0f}"}


def main():
    parts = {"power": power, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="too few runs to judge by")
    with threadpool_limits(1):
        print_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
