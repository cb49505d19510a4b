"""The reported groups' effects, as functions of the true linear predictor η.

A group's effect is its coefficient in the regression of new outcomes on all groups' means. That
regression ends where the means' scores are the same as at η.
"""

from functools import partial

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.families.likelihood import Likelihood, Point
from l0fusion.families.newton import minimise
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.linalg import RANK_TOLERANCE
from l0fusion.numerics.matrix import Matrix
from l0fusion.posterior.normal import Normal, predictor_at
from l0fusion.posterior.span import UnitColumns


def group_means(X: Matrix, labels: Ints) -> Floats:
    """Give the mean of each group's columns, in shape (n, K)."""
    means = np.zeros((len(X), labels.max(initial=0)))
    for group in range(means.shape[1]):
        members = labels == group + 1
        means[:, group] = X @ (members / max(members.sum(), 1))
    return means


def linear_effects(
    design: Design, columns: UnitColumns, labels: Ints, normal: Normal, centre: Floats, move: Floats
) -> tuple[Floats, Floats]:
    """Give the effects as lines: their values at the expansion's `centre`, and slopes (K, r).

    What the expansion learns from the data is the expected score, of which a log ratio is a curved
    function. So the lines touch it at the posterior's mean, which lies `move` (r,) from the centre.
    An effect that the means do not determine is NaN.
    """
    means = columns.cleared(group_means(design.X, labels))
    lengths = np.linalg.norm(means, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(means / lengths, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    back = right[kept].T / singular[kept] / lengths[:, None]
    regressors = np.vstack([left[:, kept].T, columns.covariates])
    rank, size = int(kept.sum()), len(regressors)
    if not rank:
        return np.full(len(lengths), np.nan), np.zeros((len(lengths), len(normal.basis)))

    anchor = predictor_at(design, centre)
    shared = normal.point.information(np.vstack([regressors, normal.basis]))[:size, size:]
    shared[:rank] += regressors[:rank] * normal.steadying @ normal.basis.T
    distance = design.family.divergence(design.outcome, anchor)
    # Where the level of η is free, a trace of ridge keeps it from drifting.
    ridge, start = 1e-10 * normal.point.curvature.mean(), regressors @ anchor
    # No coefficients may give so large a score, and the lines then touch at the centre.
    for shift in move, np.zeros_like(move):
        pulled = partial(_pulled, distance, shared[:rank] @ shift @ regressors[:rank])
        found = minimise(pulled, regressors, 0 * start, ridge=ridge, offset=start @ regressors)
        if found.converged and not found.runs_off(slice(rank)):
            break
    coef = start + found.coef
    information = distance(coef @ regressors).information(regressors)
    slopes = np.linalg.solve(information + ridge * np.eye(size), shared)[:rank]
    determined = np.square(right[kept]).sum(axis=0) > 1 - 1e-8
    return np.where(determined, back @ (coef[:rank] - slopes @ shift), np.nan), back @ slopes


def _pulled(distance: Likelihood, pull: Floats, eta: Floats) -> Point:
    """Add `pull` to the rows' scores."""
    point = distance(eta)
    point.deviance, point.score = point.deviance - 2 * eta @ pull, point.score + pull
    return point
