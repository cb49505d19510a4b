"""The same figures from l0fusion and from R, for one set and a modifier of two levels.

Each entry is a p-value, or some estimates followed by their standard errors.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm, poisson

from l0fusion.chain import Design
from l0fusion.inference.contrast_records import Modifier, Questions, Term
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.settings import EffectSettings

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
N_ROWS, N_CLUSTERS = 600, 30
# The first four are the set. The last feature is unrelated to the others and to the outcome.
EFFECTS = np.array([0.1, 0.1, 0.1, 0.1, -0.2, 0.0])


def simulated(family, sampling, rng):
    """Draw rows for which every null hypothesis is true, and their three levels."""
    cluster = np.arange(N_ROWS) % N_CLUSTERS

    def normals(share, width):
        share *= sampling != "independent"
        of_clusters = rng.normal(size=(N_CLUSTERS, width))[cluster]
        return share**0.5 * of_clusters + (1 - share) ** 0.5 * rng.normal(size=(N_ROWS, width))

    X = normals(0.2, len(EFFECTS))
    X[:, :-1] = 0.8 * X[:, :-1] + 0.6 * normals(0.2, 1)
    age, levels, errors = rng.normal(size=N_ROWS), rng.integers(3, size=N_ROWS), normals(0.1, 1)
    # The clusters act through a copula, which leaves the population's coefficients as they are.
    eta, chance, carried = X @ EFFECTS + 0.3 * age, norm.cdf(errors[:, 0]), {}
    if family == "gaussian":
        y = eta + errors[:, 0] * (0.7 + 0.3 * np.abs(X[:, 0]))
    elif family == "binomial":
        y = 1.0 * (chance < 1 / (1 + np.exp(0.5 - eta)))
    elif family == "poisson":
        y = poisson.ppf(chance, np.exp(eta))
    else:
        ends, censored = -np.log(chance) / np.exp(eta), rng.exponential(2, N_ROWS)
        y, carried = np.minimum(ends, censored), {"event": 1.0 * (ends < censored)}
    if sampling != "independent":
        carried["cluster"] = cluster
    if sampling == "survey":
        weights = rng.lognormal(0, 0.5, N_ROWS)
        carried |= {"stratum": cluster // 2, "weights": weights / weights.mean()}
    return Design.build(X, y, age[:, None], family=family, **carried), levels


def ours(design, members, by):
    questions = Questions((Term("set", np.array(members)),), Modifier("by", ("0", "1"), by))
    no_groups = np.zeros(design.n_features, np.int64)
    found = find_contrasts(design, no_groups, questions, EffectSettings(dose_response=True))
    (joint,), levels, curve = found.sets, found.modification[1], found.curves[1]
    figures = {
        "set": joint.figures[:2],
        "p_equal": joint.p_joint,
        "levels": levels.figures[:2],
        "p_interaction": levels.p_joint,
        "quartiles": found.quartiles[1].figures[:2, 1:],
        "spline": curve.figures[:2, [0, -1]],
        "p_linear": curve.p_joint,
        "single": found.single[:2],
    }
    return {name: np.ravel(values) for name, values in figures.items()}


def theirs(design, members, by):
    features, covariates = pd.DataFrame(design.X[:]), pd.DataFrame(design.Z[:, 1:])
    table = pd.concat([features.add_prefix("x"), covariates.add_prefix("z")], axis=1)
    table = table.assign(**design.outcome.parts, by=by).rename(columns={"values": "y"})
    script = Path(__file__).with_suffix(".R")
    command = ["Rscript", script, design.family.name, *(f"x{at}" for at in members)]
    printed = subprocess.check_output(command, input=table.to_csv(index=False), text=True)
    return {name: np.array(rest, float) for name, *rest in map(str.split, printed.splitlines())}
