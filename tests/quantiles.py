"""An independent reference for the check loss: every labelling, by the simplex method of HiGHS."""

import numpy as np
from enumeration import KINDS, awkward_data, labellings, obeys, random_rules
from scipy.optimize import linprog

from l0fusion.chain import Design
from l0fusion.families import family_named


def least_loss(columns, y, weights, level):
    """Solve the dual, which has one bounded variable for each row."""
    left, singular, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
    basis = left[:, singular > 1e-10]
    bounds = np.outer(weights, [level - 1, level])
    return -linprog(-y, A_eq=basis.T, b_eq=np.zeros(basis.shape[1]), bounds=bounds).fun


def small_problem(seed, p=5):
    """Give a design, rules that some labelling obeys, and the loss of each that does."""
    rng = np.random.default_rng([seed, 7])
    X, y, Z, _ = awkward_data(KINDS[seed % len(KINDS)], seed, p)
    level = float(rng.choice([0.1, 0.25, 0.5, 0.9]))
    if rng.random() < 0.3:
        y = y + rng.standard_cauchy(len(y))
    weights = rng.lognormal(size=len(y)) if rng.random() < 0.3 else None
    weights = None if weights is None else weights / weights.mean()
    design = Design.build(X, y, Z[:, 1:], family=family_named("quantile", level), weights=weights)
    for rules in random_rules(seed, p), random_rules(seed, p, linked=False):
        allowed = [each for each in labellings(p, rules.n_groups) if obeys(each, rules)]
        shared = (set(one) & set(other) for one in rules.must_link for other in rules.cannot_link)
        if allowed and all(len(both) < 2 for both in shared):
            break

    def loss(labels):
        sums = X @ (np.array(labels)[:, None] == np.arange(1, max(labels) + 1))
        return least_loss(np.hstack([Z, sums]), y, design.outcome.weights_of(), level)

    return design, rules, {labels: loss(labels) for labels in allowed}


def canonical(labels):
    """Number the groups in order of first use."""
    order = list(dict.fromkeys([0, *labels]))
    return tuple(order.index(label) for label in labels)
