"""Making the training sets: the covariates' fit and the columns' scales, fold by fold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.linalg import orthonormalising_map
from l0fusion.numerics.matrix import Features, Matrix
from l0fusion.screening.columns import ColumnCache
from l0fusion.screening.least_squares import LeastSquaresSet
from l0fusion.screening.scales import column_scales, rows_that_count
from l0fusion.screening.sets import TrainingSet

# A column whose variance rests on this many rows gets half the prior variance of its effect.
_FEW_ROWS = 20


def _centred(y: Floats, basis: Floats, rows: Bools) -> Floats:
    rest = y
    for _ in range(2):
        rest = rest - basis @ (rest[rows] @ basis[rows])
    explained = np.linalg.norm(rest[rows]) <= 1e-13 * np.linalg.norm(y[rows])
    return np.where(rows, 0.0, rest) if explained else rest


def training_sets(
    X: Features,
    y: Floats,
    Z: Floats,
    masks: Sequence[Bools],
    threads: int = 1,
    root: Floats | None = None,
) -> list[TrainingSet]:
    """Make one training set for each mask of rows, in one pass over X."""
    has_intercept = Z.shape[1] > 0 and Z[0, 0] != 0 and bool((Z[:, 0] == Z[0, 0]).all())
    X, root = Matrix.of(X), np.ones(len(y)) if root is None else root
    Z = Z * root[:, None]
    bases = [Z @ orthonormalising_map(Z[rows]) for rows in masks]
    masked = [basis.T * (rows * root) for basis, rows in zip(bases, masks, strict=True)]
    all_scales = column_scales(X, np.array(masks) * root**2, masked, has_intercept, threads)
    sets: list[TrainingSet] = []
    cache, discount = ColumnCache(X), np.broadcast_to(1.0, X.shape[1])
    for rows, basis, scales in zip(masks, bases, all_scales, strict=True):
        centred = _centred(y * root, basis, rows)
        baseline = y - centred / root
        sets.append(
            LeastSquaresSet(
                X, rows, basis, centred, baseline, has_intercept, scales, cache, discount, root
            )
        )
    return sets


def fold_masks(folds: Ints) -> list[Bools]:
    """Give all rows, and then the training rows of each fold."""
    return [np.ones(len(folds), np.bool_), *(folds != fold for fold in np.unique(folds))]


def discounted(sets: list[TrainingSet], threads: int = 1) -> list[TrainingSet]:
    """Shorten the columns whose variance rests on few rows, so that a penalty weighs more on them.

    A new row can lie hundreds of their standard deviations out. The sets given are used up.
    """
    whole = sets[0]
    counts = rows_that_count(whole.X, whole.root**2, whole.scales, threads)
    # A normal column counts as a third of its rows, and keeps its length.
    discount = np.sqrt(
        (1 + 3 * _FEW_ROWS / (len(whole.X) * whole.efficiency)) / (1 + _FEW_ROWS / counts)
    )
    for data in sets:
        np.multiply(data.scales, discount, out=data.scales)
    return [replace(data, discount=discount) for data in sets]
