"""The cells in which completed copies of one data set differ."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.storage.records import Stored


@dataclass(frozen=True, eq=False)
class Cells(Stored):
    """k cells of a matrix, and their `values` (M, k) in each of M copies."""

    rows: Ints
    columns: Ints
    values: Floats

    def subset(self, places: Ints) -> Self:
        """`places` gives each row's new number, or −1."""
        rows = places[self.rows]
        kept = rows >= 0
        return type(self)(rows[kept], self.columns[kept], self.values[:, kept])

    def fill(self, matrix: Floats, values: Floats) -> None:
        matrix[self.rows, self.columns] = values

    def means(self) -> Floats:
        """Give each cell the mean of all that was imputed in its column."""
        column = np.unique(self.columns, return_inverse=True)[1]
        return (np.bincount(column, self.values.mean(axis=0)) / np.bincount(column))[column]


@dataclass(frozen=True, eq=False)
class Copies(Stored):
    """The imputed cells, as they are modelled. The matrices beside this hold the first copy.

    The covariates' columns are numbered back from −1, so that an intercept may come before them.
    """

    features: Cells
    covariates: Cells

    def __len__(self) -> int:
        return len(self.features.values)

    @property
    def incomplete_rows(self) -> Ints:
        return np.union1d(self.features.rows, self.covariates.rows)

    def subset(self, rows: Ints, n_rows: int) -> Self:
        places = np.full(n_rows, -1)
        places[rows] = np.arange(len(rows))
        return type(self)(self.features.subset(places), self.covariates.subset(places))


@dataclass(frozen=True, eq=False)
class Drawn(Stored):
    """One copy's values for the gaps of a table, column after column."""

    values: Floats
