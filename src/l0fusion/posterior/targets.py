"""The reported groups' effects, as functions of the true linear predictor η.

A group's effect is its coefficient in the regression of new outcomes on all groups' means. That
regression ends where the means' scores are the same as at η.
"""

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.families.newton import minimise
from l0fusion.numerics.arrays import Floats, Ints, blocks, take_columns
from l0fusion.numerics.linalg import RANK_TOLERANCE
from l0fusion.posterior.normal import Normal, predictor_at
from l0fusion.posterior.span import UnitColumns


def group_means(X: Floats, labels: Ints) -> Floats:
    """Give the mean of each group's columns, in shape (n, K)."""
    means = np.zeros((len(X), labels.max(initial=0)))
    for group in range(means.shape[1]):
        members = np.flatnonzero(labels == group + 1)
        for block in blocks(len(members), 256):
            means[:, group] += take_columns(X, members[block]).sum(axis=1) / len(members)
    return means


def linear_effects(
    design: Design, columns: UnitColumns, labels: Ints, normal: Normal, centre: Floats
) -> tuple[Floats, Floats]:
    """Give the effects at the `centre` of the expansion, and their slopes (K, r) in the basis.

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
    distance = design.family.divergence(design.outcome, anchor)
    # Where the level of η is free, a trace of ridge keeps it from drifting.
    ridge = 1e-10 * normal.point.curvature.mean()
    start = regressors @ anchor
    step = minimise(distance, regressors, 0 * start, ridge=ridge, offset=start @ regressors).coef
    information = distance((start + step) @ regressors).information(regressors)
    shared = normal.point.information(np.vstack([regressors, normal.basis]))[:size, size:]
    slopes = np.linalg.solve(information + ridge * np.eye(size), shared)
    determined = np.square(right[kept]).sum(axis=0) > 1 - 1e-8
    return np.where(determined, back @ (start + step)[:rank], np.nan), back @ slopes[:rank]
