"""The nearest vector with at most K distinct non-zero values and at most s non-zero entries.

In sorted order the nearest vector is: runs that share their mean, a stretch of zeros, more
runs. A run of m entries with sum S saves S²/m of the squared distance, so two dynamic
programmes, one from each end, find it in O(p log p + K s²).
"""

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inner_kernel, vector_kernel


def project(
    point: Floats, n_groups: int, max_nonzero: int | None = None, allow_zero: bool = True
) -> Floats:
    """Find the nearest vector that is fused and sparse.

    The result is the exact solution of

        minimise ‖β − point‖²  subject to  β_j ∈ {0, γ_1, ..., γ_K},  at most s of the β_j ≠ 0.

    Parameters
    ----------
    point : array-like of shape (p,)
        The vector to project.
    n_groups : int
        K, the most distinct non-zero values.
    max_nonzero : int or None, default=None
        s, the most non-zero entries. None sets no limit.
    allow_zero : bool, default=True
        False puts every entry in one of the K groups.

    Returns
    -------
    ndarray of shape (p,)
        The nearest such vector.

    References
    ----------
    Wang, Wu, Zhu, Zhou and Song (2022). Supervised homogeneity fusion: a combinatorial approach.
    arXiv:2201.01036.

    Examples
    --------
    >>> from l0fusion.solvers.projection import project
    >>> project([2.1, 1.9, 0.1, -1.0], n_groups=2)
    array([ 2.,  2.,  0., -1.])
    """
    point = np.asarray(point, dtype=np.float64)
    if point.ndim != 1 or not np.isfinite(point).all():
        raise L0FusionError("The point to project must be a vector of finite numbers.")
    fewest = 0 if allow_zero else len(point)
    if n_groups < 1 or (max_nonzero is not None and max_nonzero < fewest):
        raise L0FusionError(f"n_groups must be at least 1, and max_nonzero at least {fewest}.")
    labels = project_labels(point, n_groups, max_nonzero, allow_zero)
    means = np.bincount(labels, point) / np.maximum(np.bincount(labels), 1)
    return np.where(labels > 0, means[labels], 0.0)


def project_labels(
    point: Floats, n_groups: int, max_nonzero: int | None = None, allow_zero: bool = True
) -> Ints:
    """Return the nearest vector's labels, 0 for a zero."""
    return Projections(point, n_groups, max_nonzero).labels(max_nonzero, allow_zero)


class Projections:
    """The tables of one point, which serve every limit up to `max_nonzero`."""

    def __init__(self, point: Floats, n_groups: int, max_nonzero: int | None = None) -> None:
        self._order = point.argsort(kind="stable")
        self._saving, self._cut = _tables(point[self._order], n_groups, max_nonzero)

    def labels(self, max_nonzero: int | None, allow_zero: bool = True) -> Ints:
        most, labels = self._cut.shape[2] - 1, np.zeros(len(self._order), dtype=np.int64)
        size = most if max_nonzero is None else min(int(max_nonzero), most)
        _read_labels(self._saving, self._cut, size, allow_zero, self._order, labels)
        return labels


def squared_distances(point: Floats, n_groups: int, max_nonzero: int, allow_zero: bool) -> Floats:
    """Return the squared distance to the nearest vector for each s from 0 to `max_nonzero`."""
    saving, _ = _tables(np.sort(point), n_groups, max_nonzero)
    best = np.zeros(max_nonzero + 1)
    if allow_zero:
        _savings_by_size(saving, best)
    else:
        best[:] = saving[0, -1, -1]
    return point @ point - np.maximum.accumulate(best)


def _tables(ascending: Floats, n_groups: int, max_nonzero: int | None) -> tuple[Floats, Ints]:
    size = len(ascending) if max_nonzero is None else min(max_nonzero, len(ascending))
    shape = (2, min(n_groups, size) + 1, size + 1)
    saving, cut = np.full(shape, -np.inf), np.zeros(shape, dtype=np.int64)
    _fill_tables(ascending, saving, cut, np.zeros((2, size + 1)))
    return saving, cut


@vector_kernel
def _fill_tables(ascending: Floats, saving: Floats, cut: Ints, scratch: Floats) -> None:
    """Fill saving[end, k, m]: the most that k runs or fewer save on the m entries at one end."""
    total, run_saving = scratch[0], scratch[1]
    for end in range(2):
        for k in range(saving.shape[1]):
            saving[end, k, 0] = 0.0
        for m in range(1, saving.shape[2]):
            total[m] = total[m - 1] + ascending[len(ascending) - m if end else m - 1]
            for first in range(m):
                run_saving[first] = (total[m] - total[first]) ** 2 / (m - first)
            for k in range(1, saving.shape[1]):
                saving[end, k, m], cut[end, k, m] = _best_cut(saving[end, k - 1], run_saving, m)


@inner_kernel
def _best_cut(before: Floats, run_saving: Floats, m: int) -> tuple[float, int]:
    best, where = -np.inf, 0
    for first in range(m):
        if before[first] + run_saving[first] > best:
            best, where = before[first] + run_saving[first], first
    return best, where


@vector_kernel
def _savings_by_size(saving: Floats, best: Floats) -> None:
    n_groups, size = saving.shape[1] - 1, saving.shape[2] - 1
    for k in range(n_groups + 1):
        for low in range(size + 1):
            for high in range(size + 1 - low):
                both = saving[0, k, low] + saving[1, n_groups - k, high]
                best[low + high] = max(best[low + high], both)


@vector_kernel
def _read_labels(
    saving: Floats, cut: Ints, size: int, allow_zero: bool, order: Ints, labels: Ints
) -> None:
    n_groups = min(saving.shape[1] - 1, size)
    best, low_groups, n_low, n_high = -np.inf, n_groups, size, 0
    for k in range(n_groups + 1 if allow_zero else 0):
        high = 0
        for low in range(size, -1, -1):
            if saving[1, n_groups - k, size - low] > saving[1, n_groups - k, high]:
                high = size - low
            both = saving[0, k, low] + saving[1, n_groups - k, high]
            if both >= best:
                best, low_groups, n_low, n_high = both, k, low, high
    label = 0
    for end in range(2):
        k, m = (n_groups - low_groups, n_high) if end else (low_groups, n_low)
        while m > 0:
            label += 1
            for i in range(cut[end, k, m], m):
                labels[order[len(labels) - 1 - i if end else i]] = label
            k, m = k - 1, cut[end, k, m]
