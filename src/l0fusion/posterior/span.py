"""The units' columns, cleared of the covariates, and a basis of their span."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks, take_columns
from l0fusion.numerics.linalg import RANK_TOLERANCE, orthonormal_basis
from l0fusion.screening.passes import products

_CELLS_PER_BLOCK = 1_000_000


class UnitColumns:
    """Reads X in parts. A unit's column is the sum of its features' columns."""

    def __init__(self, X: Floats, Z: Floats, of_feature: Ints) -> None:
        self.X, self.of_feature = X, of_feature
        self.covariates = orthonormal_basis(Z).T
        self.first = np.unique(of_feature, return_index=True)[1]
        self._joined = np.setdiff1d(np.arange(len(of_feature)), self.first, assume_unique=True)

    def cleared(self, columns: Floats) -> Floats:
        """Clear `columns` (n, k) in place. One in the covariates' span becomes zero."""
        before = np.einsum("ij,ij->j", columns, columns)
        columns -= self.covariates.T @ (self.covariates @ columns)
        columns[:, np.einsum("ij,ij->j", columns, columns) <= 1e-26 * before] = 0.0
        return columns

    def take(self, units: Ints) -> Floats:
        """Give the cleared columns of these rising units."""
        columns = np.asarray(take_columns(self.X, self.first[units]))
        for feature in self._joined[np.isin(self.of_feature[self._joined], units)]:
            columns[:, np.searchsorted(units, self.of_feature[feature])] += self.X[:, feature]
        return self.cleared(columns)

    def parts(self) -> list[Ints]:
        every, size = np.arange(len(self.first)), max(_CELLS_PER_BLOCK // len(self.X), 16)
        return [every[block] for block in blocks(len(every), size)]

    @cached_property
    def squares(self) -> Floats:
        """Each unit's sum of squares."""
        return np.concatenate([np.square(self.take(part)).sum(axis=0) for part in self.parts()])

    def products(self, vectors: Floats, threads: int) -> Floats:
        """Give each unit's product with `vectors` (k, n), in shape (k, units)."""
        by_feature = products(self.X, self.cleared(vectors.T.copy()).T, threads)
        by_unit = by_feature[:, self.first]
        np.add.at(by_unit.T, self.of_feature[self._joined], by_feature.T[self._joined])
        return by_unit


@dataclass(frozen=True)
class Span:
    """An orthonormal `basis` (r, n), and a `root` with r rows.

    If the units' coefficients are independent with variance 1, the linear predictor's coordinates
    in the basis have the covariance root rootᵀ.
    """

    basis: Floats
    root: Floats

    @classmethod
    def of_columns(cls, columns: Floats) -> Self:
        basis = np.ascontiguousarray(orthonormal_basis(columns).T)
        return cls(basis, basis @ columns)

    @classmethod
    def of_wide(cls, columns: UnitColumns) -> Self:
        """Work on the rows' products, and so never hold more than a part of X."""
        kernel = np.zeros((len(columns.X), len(columns.X)))
        for part in columns.parts():
            taken = columns.take(part)
            kernel += taken @ taken.T
        values, vectors = np.linalg.eigh(kernel)
        kept = values > RANK_TOLERANCE**1.3 * values[-1]
        return cls(np.ascontiguousarray(vectors[:, kept].T), np.diag(np.sqrt(values[kept])))
