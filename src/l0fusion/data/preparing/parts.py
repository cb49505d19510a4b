"""A few features at a time: the steps never hold them all, which may not fit the memory."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l0fusion.data.preparing.quantiles import column_quantiles
from l0fusion.data.reading.samples import Block
from l0fusion.numerics.arrays import Bools, Floats, Ints


class Extents(NamedTuple):
    """Each column's least and greatest value, and whether any is missing."""

    low: Floats
    high: Floats
    has_gaps: Bools

    @classmethod
    def of(cls, values: Floats) -> "Extents":
        low = values.min(axis=0, initial=np.inf)
        has_gaps = np.isnan(low)
        if has_gaps.any():
            low = np.fmin.reduce(values, initial=np.inf)
        return cls(low, np.fmax.reduce(values, initial=-np.inf), has_gaps)


class Part:
    """The `values` of the features `at` some places, and what several steps ask about them.

    `block` is where they were read. If `is_single`, four bytes hold each value exactly.
    """

    def __init__(self, at: Ints, values: Floats, block: Block, is_single: bool = False) -> None:
        self.at, self.values, self.block, self._is_single = at, values, block, is_single

    @cached_property
    def extents(self) -> Extents:
        return Extents.of(self.values)

    @cached_property
    def ordered(self) -> NDArray[Any]:
        """Sort each column, with its gaps last. Single precision sorts twice as fast."""
        ordered = self.values.astype(np.float32 if self._is_single else np.float64, order="F")
        ordered.sort(axis=0)
        return ordered

    @cached_property
    def has_gaps(self) -> bool:
        # A product is the quickest way to find a NaN.
        return bool(np.isnan(np.vecdot(self.values.T, self.values.T)).any())

    @cached_property
    def n_known(self) -> Ints:
        n_rows, n_columns = self.values.shape
        if not self.has_gaps:
            return np.full(n_columns, n_rows)
        return np.asarray(n_rows - np.count_nonzero(np.isnan(self.values), axis=0))

    def ranked(self, ranks: Ints) -> Floats:
        """Give the values that have some `ranks` in each column, counted from 0."""
        return np.asarray(self.ordered[ranks, np.arange(len(self.at))], np.float64)

    def quantiles(self, n_parts: int, weights: Floats | None, only: Sequence[int] = ()) -> Floats:
        """Give the quantiles of the known values, in one row for each."""
        values = self.ordered if weights is None else self.values
        return column_quantiles(values, self.n_known, n_parts, weights, only)
