"""The steps from raw values to the fused scale, shared by fitting and predicting. All in place."""

from collections.abc import Callable, Sequence

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.covariates import is_constant
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.numerics.arrays import Bools, Floats, Ints

# Told the rows and the column of values that have no logarithm.
OnUndefined = Callable[[Ints, int], None]


def fill_missing(X: Floats, fills: Floats) -> Ints:
    """Fill the missing cells, and count them by column."""
    counts = np.zeros(X.shape[1], dtype=np.int64)
    for part in column_blocks(*X.shape):
        is_missing = np.isnan(X[:, part])
        np.copyto(X[:, part], fills[part], where=is_missing)
        counts[part] = is_missing.sum(axis=0)
    return counts


def take_logs(X: Floats, logged: Bools, offset: float, on_undefined: OnUndefined) -> None:
    """Replace x by log(x + offset), or by NaN where that is undefined."""
    for column in np.flatnonzero(logged).tolist():
        shifted = X[:, column] + offset
        if (undefined := shifted <= 0).any():
            on_undefined(np.flatnonzero(undefined), column)
            shifted[undefined] = np.nan
        X[:, column] = np.log(shifted)


def score(X: Floats, cut_points: Sequence[Sequence[float]]) -> None:
    """Replace x by the number of its column's cut points below it. NaN stays."""
    for column, cuts in zip(X.T, cut_points, strict=True):
        np.copyto(column, np.searchsorted(cuts, column), where=~np.isnan(column))


def standardise(X: Floats, scale: str, weights: Floats | None) -> tuple[Floats, Floats, Bools]:
    """Scale the features; give centres, scales and the constant ones, which become zeros."""
    centres, scales = np.zeros(X.shape[1]), np.ones(X.shape[1])
    constant = np.zeros(X.shape[1], dtype=bool)
    for part in column_blocks(*X.shape):
        block = X[:, part]
        low, high = block.min(axis=0), block.max(axis=0)
        constant[part] = is_constant(np.array([low, high]))
        if scale == "zscore":
            centres[part] = np.average(block, axis=0, weights=weights)
            # A power of two changes no digit, and keeps tiny values from vanishing when squared.
            unit = np.ldexp(1.0, np.frexp(high - low)[1])
            squares = np.square((block - centres[part]) / unit)
            scales[part] = np.sqrt(np.average(squares, axis=0, weights=weights)) * unit
        elif scale == "iqr":
            quartiles = np.array([quantiles(column, 4, weights)[1:4] for column in block.T]).T
            centres[part], scales[part] = quartiles[1], quartiles[2] - quartiles[0]
            constant[part] |= is_constant(quartiles)
        scales[part] = np.where(constant[part], 1.0, scales[part])
        centres[part] = np.where(constant[part], block[0], centres[part])
        rescale(block, centres[part], scales[part])
        block[:, constant[part]] = 0.0
    return centres, scales, constant


def rescale(X: Floats, centres: Floats, scales: Floats) -> None:
    """Apply centres and scales."""
    X -= centres
    X /= scales
