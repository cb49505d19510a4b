"""Quantiles of columns, with and without weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import Floats, Ints


def quantiles(
    values: Floats, n_parts: int, weights: Floats | None, only: Sequence[int] = ()
) -> Floats:
    """Give the least value, the cuts into `n_parts` and the greatest, or `only` those of them.

    Without weights these are R's default, type 7. With them, a cut is the first value at which the
    running weight passes its share, or the mean of two where it meets the share exactly.
    """
    column = np.sort(values) if weights is None else values
    return column_quantiles(column[:, None], np.array([len(values)]), n_parts, weights, only)[:, 0]


def column_quantiles(
    block: NDArray[Any], n_known: Ints, n_parts: int, weights: Floats | None, only: Sequence[int]
) -> Floats:
    """Give `quantiles` of each column's known values. Without weights, `block` must be sorted."""
    steps, columns = np.array(only or range(n_parts + 1))[:, None], np.arange(block.shape[1])
    last = np.maximum(n_known - 1, 0)
    if weights is None:
        # Whole numbers keep a cut that falls on a value from missing it by a rounding.
        low, rest = np.divmod(steps * last, n_parts)
        below, above = (block[at, columns].astype(np.float64) for at in (low, low + (rest > 0)))
        return np.asarray(below + (above - below) * (rest / n_parts))
    order = np.argsort(block.T)
    running = np.cumsum(weights[order], axis=1)
    shares = running / running[columns, last][:, None]
    targets = np.concatenate([steps[:, 0] / n_parts + gap for gap in (-1e-12, 1e-12)])
    ranks = np.minimum(np.array([own.searchsorted(targets) for own in shares]).T, last)
    low, high = np.split(ranks, 2)
    low, high = np.where(steps == n_parts, last, low), np.where(steps == 0, 0, high)
    below, above = (block[order[columns, at], columns] for at in (low, high))
    return np.asarray((below + above) / 2)


def cut_points(quantiles: Floats) -> list[float]:
    """Give the inner cuts. As in qgcomp, equal quantiles merge, also with the two ends."""
    return sorted(set(quantiles.tolist()))[1:-1]
