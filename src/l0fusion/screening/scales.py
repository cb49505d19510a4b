"""The passes that measure the columns: what the covariates leave of each, and its heavy tails."""

from collections.abc import Iterable, Sequence

import numpy as np

from l0fusion.numerics.arrays import BLOCK_ROWS, Floats, blocks
from l0fusion.numerics.matrix import Matrix, Rough
from l0fusion.numerics.passes import Tile

# Below this share of its sum of squares, what the covariates leave of a column is rounding.
_SPENT = 1e-12
# Single precision cannot measure less than this share, or so small a sum.
_SINGLE_SHARE, _SINGLE_SUM = 1e-2, 1e-25

_Blocks = Iterable[tuple[slice, Rough, Rough]]


def shift_of(first_rows: Rough, has_intercept: bool) -> Rough:
    """Give the median of each column's first three values. Taking it off keeps sums accurate."""
    if not has_intercept:
        return np.zeros_like(first_rows[0])
    first, second, third = (first_rows[at % len(first_rows)] for at in range(3))
    return np.clip(third, np.minimum(first, second), np.maximum(first, second))


def _shifted(values: Rough, has_intercept: bool) -> _Blocks:
    shift = shift_of(values, has_intercept)
    for rows in blocks(len(values)):
        block = values[rows] - shift
        yield rows, block, np.square(block)


def _shared_blocks(tile: Tile, has_intercept: bool) -> _Blocks:
    """All subsamples need the same blocks, which are kept for them unless the tile is tall."""
    if len(tile.values) > 4 * BLOCK_ROWS:
        return _shifted(tile.values, has_intercept)
    if (name := f"shifted: {has_intercept}") not in tile.made:
        tile.made[name] = list(_shifted(tile.values, has_intercept))
    return tile.made[name]


def column_scales(
    X: Matrix, weights: Floats, bases: Sequence[Floats], has_intercept: bool, threads: int
) -> Floats:
    """Give one over each column's remaining length in each set, or 0 if none remains.

    A set has a line of `weights`, and its covariates as orthonormal lines times their roots.
    """
    scales, counts = np.empty((len(bases), X.shape[1])), np.count_nonzero(weights, axis=1)
    owners = np.repeat(np.eye(len(bases)), [len(basis) for basis in bases], axis=1)
    weights, lines = X.on_stored_rows(weights), X.on_stored_rows(np.vstack(bases))
    rough = weights.astype(X.stored.dtype), lines.astype(X.stored.dtype)

    def squares(parts: _Blocks, weights: Rough, lines: Rough) -> tuple[Floats, Floats]:
        total = loadings = np.zeros((1, 1))
        for rows, block, squared in parts:
            total = total + X.times(weights[:, rows], squared)
            loadings = loadings + X.times(lines[:, rows], block)
        return total, total - owners @ np.square(loadings)

    def fill(tile: Tile) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            total, rest = squares(_shared_blocks(tile, has_intercept), *rough)
        if tile.values.dtype != np.float64:
            again = ~(rest > _SINGLE_SHARE * total + _SINGLE_SUM).all(axis=0)
            if again.any():
                exact = _shifted(tile.values[:, again].astype(np.float64), has_intercept)
                total[:, again], rest[:, again] = squares(exact, weights, lines)
        shift = shift_of(tile.values, has_intercept).astype(np.float64)
        varies = rest > _SPENT * total + counts[:, None] * np.square(1e-13 * shift)
        scales[:, tile.columns] = varies / np.sqrt(np.where(varies, rest, 1.0))

    X.scan(fill, threads)
    return scales


def rows_that_count(X: Matrix, weights: Floats, scales: Floats, threads: int) -> Floats:
    """Give (Σx²)² / Σx⁴ of each centred column: the number of rows that its variance rests on."""
    counts, kind = np.empty(X.shape[1]), X.stored.dtype
    shares = weights / weights.sum()
    first, second = X.on_stored_rows(np.array([shares, shares**2])).astype(kind)

    def fill(tile: Tile) -> None:
        powers = tile.values - first @ tile.values
        powers *= scales[tile.columns].astype(kind)
        variance = first @ np.square(powers, out=powers)
        fourth = second @ np.square(powers, out=powers)
        with np.errstate(invalid="ignore", divide="ignore"):
            counts[tile.columns] = np.fmin(variance.astype(np.float64) ** 2 / fourth, len(X))

    X.scan(fill, threads)
    return counts
