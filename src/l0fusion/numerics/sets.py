"""Sets of rows that are compared only among themselves, such as a case and its controls."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks

# A set is a stratum, whose rows count as independent, if it has more rows and events than these.
_MOST_MATCHED_ROWS = 20
_MOST_MATCHED_EVENTS = 4
_CELLS_PER_BLOCK = 1_000_000


class Sets:
    """Sums over sets, for arrays whose last axis has the n rows. `of_row` numbers them from 0."""

    def __init__(self, labels: Ints) -> None:
        _, self.of_row, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self._order = np.argsort(self.of_row, kind="stable")
        self._firsts = np.cumsum(self.sizes) - self.sizes

    def __len__(self) -> int:
        return len(self.sizes)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values.take(self._order, axis=-1), self._firsts, axis=-1)

    def spread(self, by_set: Floats) -> Floats:
        """Give each row the value of its set."""
        return by_set.take(self.of_row, axis=-1)

    def shares(self, weights: Floats) -> Floats:
        """Give each row's share of its set's weight, or 0 if the set has none."""
        return weights / self.spread(self.sums(weights) + np.finfo(float).tiny)

    def leverages(self, weights: Floats) -> Floats:
        """Give each row's leverage on its set's intercept, beyond that on the overall one."""
        return self.shares(weights) - weights / weights.sum()

    def deviations(self, values: Floats, weights: Floats) -> Floats:
        """Take off each set's weighted mean."""
        return values - self.spread(self.sums(values * self.shares(weights)))

    def levelled(self, columns: Floats, weights: Floats) -> Floats:
        """Move every set's mean to the overall one, in `columns` of shape (n,) or (n, k)."""
        lines = np.array(columns.T, np.float64, order="C", ndmin=2)
        for block in blocks(len(lines), max(_CELLS_PER_BLOCK // len(weights), 1)):
            inside = self.deviations(lines[block], weights)
            # What is left of a column that is constant within sets is rounding error.
            varies = np.abs(inside).max(axis=1) > 1e-13 * np.abs(lines[block]).max(axis=1)
            means = np.average(lines[block], axis=1, weights=weights)
            lines[block] = inside * varies[:, None] + means[:, None]
        return lines.T.reshape(columns.shape)


def matched_rows(within: Ints, event: Floats | None) -> Ints | None:
    """Give the rows of each small set one number, and each row of a large set its own.

    Give None if all sets are large.
    """
    sets = Sets(within)
    is_large = sets.sizes > _MOST_MATCHED_ROWS
    if event is not None:
        is_large &= sets.sums(event) > _MOST_MATCHED_EVENTS
    if is_large.all():
        return None
    return np.where(is_large[sets.of_row], len(sets) + np.arange(len(within)), sets.of_row)


def joined(first: Ints, second: Ints) -> Ints:
    """Label the rows alike that either labelling connects."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = first, second + first.max() + 1
    size = ends[1].max() + 1
    links = coo_array((np.ones(len(first)), ends), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1][first], np.int64)
