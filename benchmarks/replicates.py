"""Replicate weights: python benchmarks/replicates.py [coverage] [noise] [agreement] [--quick]

`coverage` is that of the overall effect's 95% interval, `noise` the level of the test of any
signal, and `agreement` sets our figures beside those of R's survey package, which it needs.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.stats import norm, poisson
from threadpoolctl import threadpool_limits

from l0fusion.chain import ChainSettings, Design
from l0fusion.chain.signal import find_signal
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.data.preparing.replicates import hidden_clusters
from l0fusion.families.variance import DesignVariance
from l0fusion.inference.robust import Sandwich
from l0fusion.numerics.parallel import derive_seed

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
METHODS = ("brr", "fay", "jackknife", "bootstrap")
# Strata of two clusters, and the rows of a cluster.
N_STRATA, SIZE = 15, 20
EFFECTS = np.array([0.2, 0.2, -0.1, 0.0])
FAY, N_BOOTSTRAPS = 0.3, 50
R_TYPES = {"BRR": "brr", "Fay": "fay", "JK1": "jackknife", "JKn": "jackknife"}


def replicate_factors(method, n_strata, rng):
    """Give each cluster's factors, and the scale of the variance."""
    if method == "jackknife":
        signs, scale = np.kron(np.eye(n_strata), [1, -1]), 1 / 2
    elif method == "bootstrap":
        signs, scale = rng.choice([-1, 1], (n_strata, N_BOOTSTRAPS)), 1 / (N_BOOTSTRAPS - 1)
    else:
        step = 1 - FAY * (method == "fay")
        signs, scale = step * hadamard(n_strata + 1)[1:], 1 / ((n_strata + 1) * step**2)
    return 1 + np.kron(signs, [[1], [-1]]), scale


def population(family, n_strata, size, effects, rng):
    """Draw features and errors that a cluster's rows share in part, and unequal weights."""
    cluster = np.repeat(np.arange(2 * n_strata), size)

    def shared(share, width):
        of_clusters = rng.normal(size=(2 * n_strata, width))[cluster]
        return share**0.5 * of_clusters + (1 - share) ** 0.5 * rng.normal(size=of_clusters.shape)

    X = 0.8 * shared(0.2, len(effects)) + 0.6 * shared(0.2, 1)
    errors, eta, carried = shared(0.1, 1)[:, 0], X @ effects, {}
    # The clusters act through a copula, which leaves the population's coefficients as they are.
    chance = norm.cdf(errors)
    if family == "gaussian":
        y = eta + errors
    elif family == "binomial":
        y = 1.0 * (chance < 1 / (1 + np.exp(0.5 - eta)))
    elif family == "poisson":
        y = poisson.ppf(chance, np.exp(0.5 + eta))
    else:
        times, ends = -np.log(chance) / np.exp(eta), rng.exponential(2, len(X))
        y, carried = np.minimum(times, ends), {"event": 1.0 * (times < ends)}
    weights = rng.lognormal(0, 0.5, len(X))
    return X, y, cluster, carried | {"weights": weights / weights.mean()}


def draw(family, method, effects, run):
    rng = np.random.default_rng(derive_seed(run, family))
    X, y, cluster, carried = population(family, N_STRATA, SIZE, effects, rng)
    factors, scale = replicate_factors(method, N_STRATA, rng)
    carried |= {"replicates": factors[cluster], "variance_scale": np.full((len(y), 1), scale)}
    return X, y, carried


def covers(family, method, run):
    X, y, carried = draw(family, method, EFFECTS, run)
    design = Design.build(X, y, family=family, **carried)
    sandwich = Sandwich(design.family, design.outcome, np.column_stack([X, design.Z]))
    found = sandwich.estimates(np.append(np.ones(len(EFFECTS)), 0)[None], 0.025)
    return found.lower[0] <= EFFECTS.sum() <= found.upper[0]


def coverage(runs):
    print("| Family |", " | ".join(METHODS), "|\n" + "|---" * 5 + "|")
    for family in FAMILIES:
        shares = (np.mean([covers(family, each, run) for run in range(runs)]) for each in METHODS)
        print(f"| {family} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)


def rejects(method, run):
    """Test pure noise with the clusters that calibrated replicates show, and with none."""
    X, y, carried = draw("gaussian", method, np.zeros(10), run)
    factors = carried["replicates"]
    carried["replicates"] = factors * np.random.default_rng(run).lognormal(0, 0.03, factors.shape)
    shown = np.unique(hidden_clusters(carried["replicates"]), return_inverse=True)[1]
    designs = (Design.build(X, y, cluster=cluster, **carried) for cluster in (shown, None))
    return [find_signal(design, ChainSettings(seed=run)).p_value <= 0.05 for design in designs]


def noise(runs):
    print("| Method | With the clusters that the replicates show | With independent rows |")
    print("|---|---|---|")
    for method in METHODS:
        shown, ignored = np.mean([rejects(method, run) for run in range(runs)], axis=0)
        print(f"| {method} | {shown:.1%} | {ignored:.1%} |", flush=True)


def beside_survey(case):
    """Give the largest relative errors of the estimates, refitted SEs and linearised SEs."""
    method = R_TYPES.get(case["type"], "bootstrap")
    settings = DataSettings(
        files=[case["file"]],
        outcome=case["outcome"],
        event="event" if case["family"] == "cox" else None,
        features=case["features"],
        weights="weight",
        replicates=["rep*"],
        replicate_method=method,
        fay_coefficient=FAY if method == "fay" else None,
        # This bootstrap draws as many clusters as there are, and R makes up for it in the scale.
        replicate_scale=case["scale"] if case["type"] == "bootstrap" else [],
    )
    data, record = prepare(settings, PreprocessSettings(scale="none"), case["family"])
    design, order = Design.of(data), [data.feature_names.index(name) for name in case["features"]]
    columns = np.column_stack([design.X[:, order], design.Z])
    each = np.eye(len(order), columns.shape[1])
    found = Sandwich(design.family, design.outcome, columns).estimates(each, 0.025)
    rows, response, influence, *_ = design.family.linearise(design.outcome, columns)
    if influence is None:
        inverse = np.linalg.pinv(rows)
        influence = inverse * (response - rows @ (inverse @ response))
    linearised = np.sqrt(np.diag(DesignVariance(design.outcome).covariance(each @ influence)))
    return {
        "Estimates": np.abs(found.estimate / case["estimate"] - 1).max(),
        "Standard errors": np.abs(found.se / case["se"] - 1).max(),
        "If linearised": np.abs(linearised / case["se"] - 1).max(),
        "Degrees of freedom": abs(record.sampling.replicate_freedom - case["freedom"]),
    }


def agreement(_):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        cases = json.loads(Path(folder, "survey.json").read_text())
        table = pd.DataFrame([case | beside_survey(case) for case in cases])
    figures = table.columns[-4:]
    print("| Data | Fits | Without an interval |", " | ".join(figures), "|\n" + "|---" * 7 + "|")
    for name, part in table.groupby("data", sort=False):
        whole = part.dropna(subset=figures)
        cells = "{:.0e} | {:.2%} | {:.0%} | {:.0f}".format(*whole[figures].max())
        print(f"| {name} | {len(part)} | {len(part) - len(whole)} | {cells} |")


def main():
    parts = {part.__name__: part for part in (coverage, noise, agreement)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all three")
    parser.add_argument("--quick", action="store_true", help="50 runs a cell, not 1,000")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](50 if arguments.quick else 1000)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
