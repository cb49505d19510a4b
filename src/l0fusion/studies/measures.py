"""How close an estimate is to the truth.

A grouping is given by labels or by coefficients: features with equal entries share a group.
"""

import numpy as np
from numpy.typing import ArrayLike

from l0fusion.numerics.arrays import Floats


def nmi(first: ArrayLike, second: ArrayLike) -> float:
    """Mutual information over the mean of the two entropies. The zeros form one group."""
    counts = _overlaps(first, second)
    if np.count_nonzero(counts) == counts.shape[0] == counts.shape[1]:
        return 1.0  # the same grouping, even where both entropies are 0
    marginal = _entropy(counts.sum(axis=0)) + _entropy(counts.sum(axis=1))
    return max(0.0, 2 * (marginal - _entropy(counts)) / marginal)


def tpp(screened: ArrayLike, truth: ArrayLike) -> float:
    """The share of the non-zero entries of `truth` whose column numbers are in `screened`."""
    return float(np.isin(np.flatnonzero(truth), screened).mean())


def grouping_distance(first: ArrayLike, second: ArrayLike) -> int:
    """The distance d of the paper's Definition 2.1.

    Match the non-zero groups one to one, and count the non-zero features of `second` that the
    best matching leaves with the wrong label. The definition needs `second` to have at least
    as many groups as `first`; where it has fewer, the two change places.
    """
    from scipy.optimize import linear_sum_assignment

    counts = _overlaps(first, second)
    rows, columns = np.unique(first) != 0, np.unique(second) != 0
    shared = counts[np.ix_(rows, columns)]
    richer = second if columns.sum() >= rows.sum() else first
    matched = shared[linear_sum_assignment(shared, maximize=True)].sum()
    return int(np.count_nonzero(richer) - matched)


def _overlaps(first: ArrayLike, second: ArrayLike) -> Floats:
    """Count the features in each pair of groups, both in rising order."""
    row_values, rows = np.unique(first, return_inverse=True)
    column_values, columns = np.unique(second, return_inverse=True)
    if rows.shape != columns.shape:
        raise ValueError(f"The groupings cover {rows.size} and {columns.size} features.")
    counts = np.zeros((len(row_values), len(column_values)))
    np.add.at(counts, (rows, columns), 1)
    return counts


def _entropy(counts: Floats) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log(shares)).sum())
