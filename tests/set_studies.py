"""Studies with matched sets, strata or delayed entry. Sets and entries confound the features."""

import numpy as np
from scipy.special import expit

from l0fusion.chain import Design

# The family, the rows of a set, and its cases.
WITH_SETS = {
    "pairs": ("binomial", 2, 1),
    "1:3 sets": ("binomial", 4, 1),
    "2:3 sets": ("binomial", 5, 2),
    "logistic in centres": ("binomial", 100, None),
    "linear in pairs": ("gaussian", 2, None),
    "linear in centres": ("gaussian", 100, None),
    "counts in threes": ("poisson", 3, None),
    "counts in centres": ("poisson", 100, None),
    "cox in pairs": ("cox", 2, None),
    "cox in centres": ("cox", 100, None),
}
WITH_ENTRY = ["delayed entry", "entry in centres", "start-stop"]
DESIGNS = [*WITH_SETS, *WITH_ENTRY]


def draw(name, n, coef, seed):
    """Give a design with one covariate, whose features have the effects `coef`."""
    rng, p = np.random.default_rng([seed, DESIGNS.index(name)]), len(coef)
    family, size, n_cases = WITH_SETS.get(name, ("cox", 100, None))
    within = np.arange(n) // min(size, n // 2)
    level = rng.normal(size=within.max() + 1)[within]
    if name in ("delayed entry", "start-stop"):
        within, level = None, np.zeros(n)
    X = 0.8 * rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1)) + level[:, None]
    Z = rng.normal(size=(n, 1)) + 0.3 * X[:, :1]
    eta, carried = (X - level[:, None]) @ coef + 0.5 * Z[:, 0] + 0.8 * level, {"within": within}
    if family == "gaussian":
        y = eta + rng.normal(size=n)
    elif family == "poisson":
        carried["offset"] = rng.uniform(-0.5, 0.5, n)
        y = rng.poisson(np.exp(eta + carried["offset"]))
    elif family == "binomial":
        y = _cases(rng, eta, size, n_cases) if n_cases else rng.random(n) < expit(eta)
    else:
        entry = np.exp(0.4 * X[:, 0]) if name in WITH_ENTRY else np.zeros(n)
        if name == "start-stop":
            return _start_stop(rng, X, Z, eta)
        # The hazard rises with time, so ignoring the entry would mislead.
        ends = np.sqrt(entry**2 + rng.exponential(4 * np.exp(-eta)))
        y = np.minimum(ends, entry + rng.exponential(3, n))
        carried |= {"event": y == ends, "entry": entry if name in WITH_ENTRY else None}
    order = rng.permutation(n)
    carried = {key: part[order] for key, part in carried.items() if part is not None}
    return Design.build(X[order], y[order], Z[order], family=family, **carried)


def _cases(rng, eta, size, n_cases):
    """Draw each set's outcomes until it has so many cases."""
    odds = eta.reshape(-1, size)
    chances = expit(odds - odds.mean(axis=1, keepdims=True) + np.log(n_cases / (size - n_cases)))
    cases = np.zeros(odds.shape, bool)
    while (wrong := cases.sum(axis=1) != n_cases).any():
        cases[wrong] = rng.random(chances[wrong].shape) < chances[wrong]
    return cases.ravel()


def _start_stop(rng, X, Z, eta):
    """Each person has up to three rows of length 1, with new values in each."""
    person, visit = np.divmod(np.arange(len(X)), 3)
    waits = rng.exponential(4 * np.exp(-eta))
    event = waits < 1
    earlier = np.cumsum(event) - event
    kept = earlier == earlier[3 * person]
    carried = {"event": event, "entry": 1.0 * visit, "cluster": person}
    carried = {key: part[kept] for key, part in carried.items()}
    y = visit + np.minimum(waits, 1)
    return Design.build(X[kept], y[kept], Z[kept], family="cox", **carried)
