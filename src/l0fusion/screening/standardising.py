"""Making the training sets: the covariates' fit and the columns' scales, fold by fold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from l0fusion.numerics.arrays import BLOCK_ROWS, Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import orthonormalising_map
from l0fusion.screening.columns import ColumnCache
from l0fusion.screening.least_squares import LeastSquaresSet
from l0fusion.screening.passes import TILE_COLUMNS, column_sums
from l0fusion.screening.sets import TrainingSet

# Below this share of its sum of squares, what the covariates leave of a column is rounding.
_SPENT = 1e-12
# A column whose variance rests on this many rows gets half the prior variance of its effect.
_FEW_ROWS = 20


def _centred(y: Floats, basis: Floats, rows: Bools) -> Floats:
    rest = y
    for _ in range(2):
        rest = rest - basis @ (rest[rows] @ basis[rows])
    explained = np.linalg.norm(rest[rows]) <= 1e-13 * np.linalg.norm(y[rows])
    return np.where(rows, 0.0, rest) if explained else rest


def training_sets(
    X: Floats,
    y: Floats,
    Z: Floats,
    masks: Sequence[Bools],
    threads: int = 1,
    root: Floats | None = None,
) -> list[TrainingSet]:
    """Make one training set for each mask of rows, in one pass over X."""
    has_intercept = Z.shape[1] > 0 and Z[0, 0] != 0 and bool((Z[:, 0] == Z[0, 0]).all())
    shift = np.median(X[:5], axis=0) if has_intercept else np.zeros(X.shape[1])
    root = np.ones(len(y)) if root is None else root
    Z = Z * root[:, None]
    bases = [Z @ orthonormalising_map(Z[rows]) for rows in masks]
    masked = np.vstack([basis.T * (rows * root) for basis, rows in zip(bases, masks, strict=True)])
    squares, stacked = column_sums(X, shift, np.array(masks) * root**2, masked, threads)
    loadings = np.split(stacked, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    sets: list[TrainingSet] = []
    cache, discount = ColumnCache(X), np.ones(X.shape[1])
    for rows, basis, total, loading in zip(masks, bases, squares, loadings, strict=True):
        rest = total - np.square(loading).sum(axis=0)
        varies = rest > _SPENT * total + rows.sum() * np.square(1e-13 * shift)
        scales = varies / np.sqrt(np.where(varies, rest, 1.0))
        centred = _centred(y * root, basis, rows)
        baseline = y - centred / root
        sets.append(
            LeastSquaresSet(
                X, rows, basis, centred, baseline, shift, loading, scales, cache, discount, root
            )
        )
    return sets


def fold_masks(folds: Ints) -> list[Bools]:
    """Give all rows, and then the training rows of each fold."""
    return [np.ones(len(folds), np.bool_), *(folds != fold for fold in np.unique(folds))]


def discounted(sets: list[TrainingSet]) -> list[TrainingSet]:
    """Shorten the columns whose variance rests on few rows, so that a penalty weighs more on them.

    A new row can lie hundreds of their standard deviations out. (Σx²)² / Σx⁴ counts the rows.
    """
    X, weights = sets[0].X, sets[0].root ** 2
    counts = np.empty(X.shape[1])
    for columns in blocks(X.shape[1], max(1, BLOCK_ROWS * TILE_COLUMNS // len(X))):
        squares = np.square(X[:, columns] - weights @ X[:, columns] / weights.sum())
        squares *= weights[:, None]
        squares /= squares.sum(axis=0) + np.finfo(float).tiny
        counts[columns] = 1 / np.maximum(np.square(squares).sum(axis=0), 1 / len(X))
    # A normal column counts as a third of its rows, and keeps its length.
    discount = np.sqrt(
        (1 + 3 * _FEW_ROWS / (len(X) * sets[0].efficiency)) / (1 + _FEW_ROWS / counts)
    )
    return [replace(data, scales=data.scales * discount, discount=discount) for data in sets]
