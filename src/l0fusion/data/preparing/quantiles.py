"""Quantiles of one column, with and without weights."""

from collections.abc import Sequence

import numpy as np

from l0fusion.numerics.arrays import Floats


def quantiles(
    values: Floats, n_parts: int, weights: Floats | None, only: Sequence[int] = ()
) -> Floats:
    """Give the least value, the cuts into `n_parts` and the greatest, or `only` those of them.

    Without weights these are R's default, type 7. With them, a cut is the first value at which the
    running weight passes its share, or the mean of two where it meets the share exactly.
    """
    steps = np.array(only or range(n_parts + 1))
    if weights is None:
        ordered = np.sort(values)
        # Whole numbers keep a cut that falls on a value from missing it by a rounding.
        low, rest = np.divmod(steps * (len(values) - 1), n_parts)
        return ordered[low] + (ordered[low + (rest > 0)] - ordered[low]) * (rest / n_parts)
    order = np.argsort(values, kind="stable")
    shares = np.cumsum(weights[order]) / weights.sum()
    low, high = (np.searchsorted(shares[:-1], steps / n_parts + gap) for gap in (-1e-12, 1e-12))
    low[steps == n_parts], high[steps == 0] = len(values) - 1, 0
    return (values[order[low]] + values[order[high]]) / 2


def cut_points(values: Floats, n_parts: int, weights: Floats | None) -> list[float]:
    """Give the inner cuts. As in qgcomp, equal quantiles merge, also with the two ends."""
    return list(np.unique(quantiles(values, n_parts, weights))[1:-1].tolist())
