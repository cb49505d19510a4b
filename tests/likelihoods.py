"""An independent reference for the families: deviances by their definitions, and data for them."""

from itertools import combinations

import numpy as np
from enumeration import labellings, obeys
from scipy.special import xlogy

from l0fusion.chain import Design

NAMES = ["binomial", "poisson", "cox"]
KINDS = ["plain", "correlated", "duplicated", "tied", "strong", "rare_level", "scaled"]


def simulate(family, X, coef, rng, Z=None, level=0.0, tie_step=None):
    """Draw an outcome, and return its design."""
    n = len(X)
    eta = level + X @ coef + (0 if Z is None else 0.3 * Z.sum(axis=1))
    event = offset = None
    if family == "binomial":
        y = rng.random(n) < 1 / (1 + np.exp(-eta))
    elif family == "poisson":
        offset = rng.uniform(-0.5, 0.5, n)
        y = rng.poisson(np.exp(np.minimum(eta, 6) + offset))
    else:
        ends, leaves = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        y, event = np.minimum(ends, leaves), ends <= leaves
        y = np.ceil(y / tie_step) if tie_step else y
    return Design.build(X, y, Z, family=family, event=event, offset=offset)


def awkward_design(family, kind, seed, p=5, n=50):
    rng = np.random.default_rng([seed, KINDS.index(kind), NAMES.index(family)])
    X, Z = rng.normal(size=(n, p)), rng.normal(size=(n, seed % 2))
    coef = rng.choice([-0.6, 0.0, 0.3, 0.6], p) * (4 if kind == "strong" else 1)
    if kind == "correlated":
        X = (rng.normal(size=(n, 1)) + X * 10.0 ** -rng.integers(0, 4)) / 2
    if kind == "duplicated":
        X[:, 0], X[:, 1], X[:, 2] = X[:, 3], -X[:, 3], 3.0
    if kind == "tied":
        X = rng.integers(0, 2, size=(n, p)).astype(float)
    made = simulate(family, X, coef, rng, Z, tie_step=0.5 if kind == "tied" else None)
    if kind == "rare_level":
        Z = np.column_stack([Z, (made.outcome.event == 0) & (np.arange(n) < 15)])
    if kind == "scaled":
        X = X * 10.0 ** rng.integers(-3, 4, p)
    outcome = made.outcome
    return Design.build(X, made.y, Z, family=family, event=outcome.event, offset=outcome.offset)


def _risk_sets(outcome):
    """One row for each event: every row's share in its risk set, by Efron's rule."""
    time, fails, sets = outcome.values, outcome.event > 0, []
    within = np.zeros(len(time)) if outcome.within is None else outcome.within
    entry = -np.inf if outcome.entry is None else outcome.entry
    for moment, label in set(zip(time[fails], within[fails], strict=True)):
        at_risk = (within == label) & (entry < moment) & (time >= moment)
        tied = at_risk & (time == moment) & fails
        sets += [at_risk - tied * gone / tied.sum() for gone in range(tied.sum())]
    return np.array(sets)


def _conditional_logistic(outcome):
    """Sum over every way to place each set's cases."""
    choices = []
    for label in np.unique(outcome.within):
        rows = np.flatnonzero(outcome.within == label)
        subsets = combinations(range(len(rows)), int(outcome.values[rows].sum()))
        choices.append((rows, np.array([np.isin(range(len(rows)), each) for each in subsets])))

    def derivatives(eta):
        value, means, hessian = -outcome.values @ eta, np.zeros(len(eta)), np.zeros((len(eta),) * 2)
        for rows, subsets in choices:
            logs = subsets @ eta[rows]
            total = np.logaddexp.reduce(logs)
            chances = np.exp(logs - total)
            value, means[rows] = value + total, chances @ subsets
            hessian[np.ix_(rows, rows)] = (subsets - means[rows]).T * chances @ subsets
        return 2 * value, 2 * (means - outcome.values), 2 * hessian

    return derivatives


def deviance_of(design):
    """Return a function of η that gives the deviance, its gradient and its Hessian."""
    y, event, name = design.y, design.outcome.event, design.family.name
    sets = _risk_sets(design.outcome) if name == "cox" else None
    if name == "binomial" and design.outcome.within is not None:
        return _conditional_logistic(design.outcome)

    def derivatives(eta):
        if name == "gaussian":
            return np.sum((y - eta) ** 2), 2 * (eta - y), 2 * np.eye(len(y))
        if name == "binomial":
            mean = np.exp(-np.logaddexp(0, -eta))
            value = np.sum(np.logaddexp(0, eta) - y * eta)
            return 2 * value, 2 * (mean - y), 2 * np.diag(mean * (1 - mean))
        if name == "poisson":
            logs = np.minimum(eta + design.outcome.offset, 200)
            mean = np.exp(logs)
            return 2 * np.sum(xlogy(y, y) - y * logs - y + mean), 2 * (mean - y), 2 * np.diag(mean)
        inside = np.where(sets > 0, eta, -np.inf)
        top = inside.max(axis=1)
        shares = sets * np.exp(inside - top[:, None])
        value = np.sum(top + np.log(shares.sum(axis=1))) - event @ eta
        shares /= shares.sum(axis=1, keepdims=True)
        expected = shares.sum(axis=0)
        return 2 * value, 2 * (expected - event), 2 * (np.diag(expected) - shares.T @ shares)

    return derivatives


def least_deviance(derivatives, columns):
    left, singular, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
    basis, eta = left[:, singular > 1e-10], np.zeros(len(columns))
    value, slope, hessian = derivatives(eta)
    for _ in range(200):
        step = basis @ np.linalg.lstsq(basis.T @ hessian @ basis, -slope @ basis, 1e-14)[0]
        if -slope @ step < 1e-10:
            break
        while not (tried := derivatives(eta + step))[0] <= value + 1e-12:
            step /= 2
        eta, (value, slope, hessian) = eta + step, tried
    return value


def grouped(design, labels):
    labels, within = np.array(labels), design.outcome.within
    columns = [design.Z, design.X @ (labels[:, None] == np.unique(labels[labels > 0]))]
    if within is not None and design.family.name in ("gaussian", "poisson"):
        columns.append(within[:, None] == np.unique(within))
    return np.column_stack(columns)


def every_deviance(design, rules):
    """Map each allowed labelling to its deviance."""
    derivatives = deviance_of(design)
    return {
        labels: least_deviance(derivatives, grouped(design, labels))
        for labels in labellings(design.n_features, rules.n_groups)
        if obeys(labels, rules)
    }
