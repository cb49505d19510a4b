"""Completed copies as the chain takes them: one loss for all, and one test of any signal."""

from dataclasses import replace
from typing import Any

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.numerics.arrays import Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import regress
from l0fusion.numerics.matrix import Matrix

# A stack may have so many cells, or else as many as a few whole copies.
_MOST_CELLS, _FEW_COPIES = 30_000_000, 3


def _repeated_rows(design: Design) -> Bools:
    """Mark the incomplete rows, and those that the likelihood compares with them."""
    assert design.copies
    marks = np.zeros(design.n_samples, dtype=bool)
    marks[design.copies.incomplete_rows] = True
    if (sets := design.outcome.sets) is not None:
        return sets.spread(sets.sums(1.0 * marks)) > 0
    return marks | design.family.ignores_level(design.outcome)


def n_stacked(design: Design) -> int:
    """Count the copies that a stack has room for."""
    if design.copies is None:
        return 1
    room = max(_MOST_CELLS // design.n_features, _FEW_COPIES * design.n_samples) - design.n_samples
    return min(design.n_copies, 1 + room // max(int(_repeated_rows(design).sum()), 1))


def stacked(design: Design) -> Design:
    """Give rows whose deviance is a multiple of the sum over the copies.

    A complete row stands once, with the weight of all its copies. Those of a person form a cluster.
    """
    if design.copies is None:
        return design
    n_copies, is_repeated, outcome = n_stacked(design), _repeated_rows(design), design.outcome
    once, repeated = np.flatnonzero(~is_repeated), np.flatnonzero(is_repeated)
    rows = np.append(once, np.tile(repeated, n_copies))
    numbers = np.append(0 * once, np.repeat(np.arange(n_copies), len(repeated)))
    X, Z = _stacked_features(design, rows, numbers), design.Z[rows]
    for number in range(n_copies):
        own = numbers == number
        Z[own] = design.covariates_of_copy(number)[rows[own]]
    share = np.where(is_repeated[rows], 1 / n_copies, 1.0)
    weights = outcome.weights_of()[rows] * share
    parts: dict[str, Any] = {"cluster": outcome.units[rows], "share": share, "weights": None}
    if np.ptp(weights) > 0:
        parts["weights"] = weights / weights.mean()
    if outcome.within is not None or design.family.ignores_level(outcome):
        sets = 0 if outcome.within is None else outcome.within[rows]
        parts["within"] = sets * n_copies + numbers
    stack = replace(outcome.subset(rows), **parts)
    return Design(X, stack, Z, design.names, design.family)


def _stacked_features(design: Design, rows: Ints, numbers: Ints) -> Matrix:
    assert design.copies
    X, cells = design.X.subset(rows), design.copies.features
    if not len(cells.rows):
        return X
    filled = X.copied()
    for number in range(numbers.max() + 1):
        place = np.empty(design.n_samples, np.int64)
        place[rows[numbers == number]] = np.flatnonzero(numbers == number)
        replace(cells, rows=place[cells.rows]).fill(filled, cells.values[number])
    return Matrix(filled)


def with_pooled_scores(design: Design) -> Design:
    """Give the first copy, nudged so that each feature's score is Rubin's.

    The imputations have seen the outcome, so they repeat its chance ties to a feature. The mean
    score over the copies is therefore shrunk until its whole variance is that which the flips of
    one copy find. Without an effect, the nudge is a vanishing part of the column.
    """
    if design.copies is None:
        return design
    scores = np.array(
        [copy.X.products(_null_scores(copy)[0][None])[0] for copy in design.each_copy()]
    )
    first = replace(design, copies=None)
    (residuals, root), X = _null_scores(first), design.X.copied()
    direction = residuals / design.outcome.weights_of()
    Z = design.outcome.levelled(design.Z)
    for part in blocks(design.n_features, 256):
        columns = design.outcome.levelled(np.asarray(X[:, part], np.float64))
        cleared = columns - Z @ regress(Z, columns, root)
        within = np.square(design.outcome.totals(cleared.T * residuals)).sum(axis=1)
        total = within + (1 + 1 / len(scores)) * scores[:, part].var(axis=0, ddof=1)
        pooled = scores[:, part].mean(axis=0) * np.sqrt(within / np.maximum(total, 1e-300))
        nudges = np.where(np.ptp(X[:, part], axis=0) > 0, pooled - scores[0, part], 0.0)
        X[:, part] += np.outer(direction, nudges / max(residuals @ direction, 1e-300))
    return replace(first, X=Matrix(X))


def _null_scores(design: Design) -> tuple[Floats, Floats]:
    """Give the rows' scores at the covariates' fit, and the roots of their curvatures."""
    family, outcome = design.family, design.outcome
    point = family.expand(outcome, design.Z @ family.covariate_coef(outcome, design.Z))
    return point.score, np.sqrt(point.curvature)
