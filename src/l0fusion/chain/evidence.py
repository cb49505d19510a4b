"""−2 log of the marginal likelihood of exact groups, on the scale of a fit's BIC.

A priori, the share of zeros and the groups' shares of the rest are uniform, and the values normal.
The sum over all labellings is taken around the fitted one, a feature at a time. The BIC's label
cost leaves that sum out, and so merges groups whose members are in doubt.
"""

import math

import numpy as np

from l0fusion.families import Loss
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.solution import SolutionPath


def evidence_of(loss: Loss, path: SolutionPath, design_effect: float = 1.0) -> Floats:
    """Give one value for each fit of the path. Lower is better."""
    found, problem = loss.misfit(path.deviance) / design_effect, loss.quadratic
    gram, moment = problem.factor.T @ problem.factor, problem.target @ problem.factor
    for at in np.flatnonzero(np.isfinite(path.deviance)):
        # The slope of the misfit turns a rise in deviance into one in −2 log likelihood.
        step = 1e-6 * abs(path.deviance[at]) + 1e-150
        slope = float(loss.misfit(path.deviance[at] + step) / design_effect - found[at]) / step
        labels, coef = path.labels[at], path.coef[at]
        gradient = slope * (moment - gram @ coef)
        found[at] += _price(labels, coef, slope * gram, gradient, problem.n_screened_out)
    return found


def _log_chance(sizes: list[int]) -> float:
    """Give the log probability of one assignment to classes whose shares are uniform a priori."""
    orders = sum(math.lgamma(size + 1) for size in sizes)
    return orders + math.lgamma(len(sizes)) - math.lgamma(sum(sizes) + len(sizes))


def _price(labels: Ints, coef: Floats, gram: Floats, gradient: Floats, n_outside: int) -> float:
    numbers, first, own, sizes = np.unique(
        np.append(labels, 0), return_index=True, return_inverse=True, return_counts=True
    )
    values, own = np.append(coef, 0.0)[first], own[:-1]
    sizes[0] += n_outside - 1
    n_groups = len(numbers) - 1
    log_prior = _log_chance([sizes[0], sizes[1:].sum()]) if sizes[0] else 0.0
    # The groups may be numbered in any order.
    log_prior += _log_chance(sizes[1:].tolist()) + math.lgamma(n_groups + 1) if n_groups else 0.0
    if not values.any():
        return -2 * log_prior
    members = np.eye(n_groups + 1)[own]
    variance, grouped = float(np.mean(values[1:] ** 2)), members[:, 1:].T @ gram @ members[:, 1:]
    for_values = np.linalg.slogdet(np.eye(n_groups) + variance * grouped)[1] + n_groups
    moves = values - coef[:, None]
    rises = np.maximum(moves * (moves * gram.diagonal()[:, None] - 2 * gradient[:, None]), 0.0)
    odds = np.exp(-rises / 2) * (sizes + 1) * (sizes > 0) / sizes[own, None] * (1 - members)
    # A member that is likelier left out must not lend this fit the evidence of a smaller one.
    odds[:, 0] = np.minimum(odds[:, 0], 1.0)
    return float(for_values - 2 * log_prior - 2 * np.log1p(odds.sum(axis=1)).sum())
