"""The units' columns, cleared of the covariates, and a basis of their span."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks
from l0fusion.numerics.linalg import RANK_TOLERANCE, orthonormal_basis
from l0fusion.numerics.matrix import Matrix, Rough
from l0fusion.numerics.passes import InOrder, Tile
from l0fusion.numerics.progress import counting

_LINKED_PER_BLOCK = 256


class UnitColumns:
    """Reads X in parts. A unit's column is the sum of its features' columns."""

    def __init__(self, X: Matrix, Z: Floats, of_feature: Ints, threads: int = 1) -> None:
        self.X, self.of_feature, self._threads = X, of_feature, threads
        self.covariates = orthonormal_basis(Z).T
        self.first, sizes = np.unique(of_feature, return_index=True, return_counts=True)[1:]
        self._joined = np.setdiff1d(np.arange(len(of_feature)), self.first, assume_unique=True)
        # A pass serves the units of one feature. The linked ones are read apart.
        self._is_alone, linked = sizes[of_feature] == 1, np.flatnonzero(sizes > 1)
        self._linked = [linked[part] for part in blocks(len(linked), _LINKED_PER_BLOCK)]

    def cleared(self, columns: Floats) -> Floats:
        """Clear `columns` (n, k) in place. One in the covariates' span becomes zero."""
        before = np.einsum("ij,ij->j", columns, columns)
        columns -= self._fitted(columns)
        columns[:, np.einsum("ij,ij->j", columns, columns) <= 1e-26 * before] = 0.0
        return columns

    def _fitted(self, columns: Rough) -> Rough:
        lines = self.covariates.astype(columns.dtype, copy=False)
        return np.matmul(lines.T, lines @ columns, out=np.empty_like(columns))

    def take(self, units: Ints) -> Floats:
        """Give the cleared columns of these rising units."""
        columns = self.X[:, self.first[units]]
        for feature in self._joined[np.isin(self.of_feature[self._joined], units)]:
            columns[:, np.searchsorted(units, self.of_feature[feature])] += self.X[:, feature]
        return self.cleared(columns)

    @cached_property
    def squares(self) -> Floats:
        """Each unit's sum of squares."""
        found = np.empty(len(self.of_feature))

        def fill(tile: Tile) -> None:
            columns = self.cleared(np.array(self.X.of_tile(tile), np.float64))
            found[tile.columns] = np.einsum("ij,ij->j", columns, columns)

        self.X.scan(fill, self._threads)
        found = found[self.first]
        for units in self._linked:
            found[units] = np.square(self.take(units)).sum(axis=0)
        return found

    def kernel(self) -> Floats:
        """Give the rows' products over all units, in the precision of X."""
        sums, length = InOrder(np.zeros((len(self.X),) * 2)), np.sqrt(self.squares.max())
        factors = self._is_alone & (self.squares[self.of_feature] > 0)
        factors = (factors / length).astype(self.X.stored.dtype)

        def add(tile: Tile) -> None:
            values = self.X.of_tile(tile)
            columns = values - self._fitted(values)
            columns *= factors[tile.columns]
            sums.add(tile, columns @ columns.T)
            count.advance(columns.shape[1])

        with counting(len(factors)) as count:
            self.X.scan(add, self._threads)
        kernel = sums.total * length**2
        for columns in map(self.take, self._linked):
            kernel += columns @ columns.T
        # Rounding leaves a trace along the covariates.
        return self.cleared(self.cleared(kernel).T)

    def use_products(self, vectors: Floats, use: Callable[[Ints, Floats], None]) -> None:
        """Hand `use` some units at a time, with their products with `vectors` (k, n)."""
        vectors = self.cleared(vectors.T.copy()).T

        def of_alone(tile: Tile, products: Floats) -> None:
            is_alone = self._is_alone[tile.columns]
            use(self.of_feature[tile.columns][is_alone], products[:, is_alone])

        self.X.use_products(vectors, of_alone, self._threads)
        for units in self._linked:
            use(units, vectors @ self.take(units))

    def products(self, vector: Floats) -> Floats:
        """Give each unit's product with `vector`."""
        found = np.empty(len(self.first))
        self.use_products(vector[None], found.put)
        return found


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
        values, vectors = np.linalg.eigh(columns.kernel())
        rounding = max(RANK_TOLERANCE**1.3, float(np.finfo(columns.X.stored.dtype).eps))
        kept = values > rounding * values[-1]
        return cls(np.ascontiguousarray(vectors[:, kept].T), np.diag(np.sqrt(values[kept])))
