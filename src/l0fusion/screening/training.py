"""Standardised rows as views of one matrix: X is read in blocks and never copied whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import BLOCK_ROWS, Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import upper_factor
from l0fusion.numerics.matrix import Matrix
from l0fusion.numerics.passes import Shared, Tile
from l0fusion.screening.columns import ColumnCache
from l0fusion.screening.ranking import Largest
from l0fusion.screening.scales import shift_of

_KERNEL_COLUMNS = 2048
FIRST_FEATURES = 200


@dataclass(frozen=True)
class Standardised:
    """Some rows of the data, with the covariates projected out and each column of length one.

    Arrays keep all n rows. The held-out ones are transformed with the training rows' fit. Columns,
    `basis`, `y` and residuals are multiplied by `root`, the roots of the rows' weights.

    Attributes
    ----------
    rows : array of shape (n,), true for a training row
    basis : array of shape (n, rank), the covariates made orthonormal on the training rows
    y, baseline : arrays of shape (n,), the outcome less its fit on the covariates, and that fit
    has_intercept : whether the covariates take up any shift of a column
    scales : array of shape (p,), one over each column's remaining length; 0 if none remains
    discount : array of shape (p,); ones, unless `discounted` has multiplied `scales` by it
    n_absorbed : the training rows that the intercepts of sets take up
    """

    X: Matrix
    rows: Bools
    basis: Floats
    y: Floats
    baseline: Floats
    has_intercept: bool
    scales: Floats
    cache: ColumnCache
    discount: Floats
    root: Floats
    n_absorbed: int = field(default=0, kw_only=True)

    @property
    def n_samples(self) -> int:
        return int(np.count_nonzero(self.rows)) - self.n_absorbed

    @cached_property
    def weight(self) -> float:
        return float(np.sum(self.root[self.rows] ** 2))

    @property
    def degrees_of_freedom(self) -> int:
        return self.n_samples - self.basis.shape[1]

    @property
    def lengths(self) -> Floats:
        """Each column's remaining length."""
        return np.divide(
            self.discount, self.scales, out=np.zeros_like(self.scales), where=self.scales > 0
        )

    @property
    def efficiency(self) -> float:
        """As for an `Outcome`."""
        weights = self.root[self.rows] ** 2
        return float(weights.sum() / (weights @ weights))

    @cached_property
    def _is_weighted(self) -> bool:
        return bool((self.root != 1).any())

    def noise(self, mean_error: float) -> float:
        """As for a `Family`."""
        return mean_error

    def products(self, residuals: Floats, threads: int = 1) -> Floats:
        """Give each line of `residuals` times the columns, before these are scaled."""
        return self.X.products(residuals * self.root, threads)

    def use_products(
        self, residuals: Floats, use: Callable[[Tile, Floats], None], threads: int = 1
    ) -> None:
        """Hand the `products` to `use` a tile at a time."""
        self.X.use_products(residuals * self.root, use, threads)

    def steepest(self, residual: Floats, count: int, threads: int = 1) -> Largest:
        """Rank the `count` standardised columns whose products with `residual` are largest."""
        found = Largest(count)

        def add(tile: Tile, products: Floats) -> None:
            found.add(tile.columns.start, np.abs(products[0]) * self.scales[tile.columns])

        self.use_products(residual[None], add, threads)
        return found

    def first_to_enter(self, threads: int = 1) -> Largest:
        """Rank the columns by their products with `y`, from which all paths start."""
        return self._steepest(lambda: self.steepest(self.y, FIRST_FEATURES, threads))

    def _shifted(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        shift = None
        for rows in blocks(len(self.y)):
            block = self.cache.take(rows, columns)
            shift = shift_of(block, self.has_intercept) if shift is None else shift
            block -= shift
            if self._is_weighted:
                block *= self.root[rows, None]
            yield rows, block

    @cached_property
    def _training_basis(self) -> Floats:
        return self.basis.T * self.rows

    @cached_property
    def _last_loadings(self) -> dict[bytes, Floats]:
        """The last columns' coordinates in `basis`. Those of all columns could outweigh X."""
        return {}

    @cached_property
    def _steepest(self) -> Shared:
        return Shared()

    def unscaled(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        """Give some columns less their fit on the covariates, in blocks of rows."""
        is_short = len(self.y) <= BLOCK_ROWS
        kept = list(self._shifted(columns)) if is_short else None
        if (loadings := self._last_loadings.get(columns.tobytes())) is None:
            parts = kept or self._shifted(columns)
            loadings = np.sum([self._training_basis[:, at] @ part for at, part in parts], axis=0)
            self._last_loadings.clear()
            self._last_loadings[columns.tobytes()] = loadings
        for rows, block in kept or self._shifted(columns):
            block -= np.matmul(self.basis[rows], loadings, out=np.empty_like(block))
            yield rows, block

    def cleared(self, sums: Floats) -> Floats:
        """Take a combination of the columns of X, and give it less its fit on the covariates."""
        rest = sums * self.root
        # The second round removes the rounding of a large mean.
        for _ in range(2):
            rest -= self.basis @ (self._training_basis @ rest)
        return rest

    def combination(self, coef: Floats, threads: int = 1) -> Floats:
        """Give Xβ less its fit on the covariates."""
        [sums] = self.X.combinations(lambda tile: coef[None, tile.columns], 1, threads)
        return self.cleared(sums)

    def training_columns(self, columns: Ints) -> Floats:
        """Give some scaled columns on the training rows, one line for each."""
        parts = [block[self.rows[rows]] for rows, block in self.unscaled(columns)]
        return np.ascontiguousarray((np.vstack(parts) * self.scales[columns]).T)

    def moments(self, columns: Ints) -> tuple[Floats, Floats]:
        """Give XᵀX and Xᵀy of the training rows, for some columns."""
        gram, cross = np.empty(0), np.zeros(len(columns))
        for rows, block in self.unscaled(columns):
            block[~self.rows[rows]] = 0.0
            gram = gram + block.T @ block if rows.start else block.T @ block
            cross += self.y[rows] @ block
        scales = self.scales[columns]
        gram *= scales
        gram *= scales[:, None]
        return gram, cross * scales

    def kernel(self) -> Floats:
        """Give XXᵀ."""
        total = np.zeros((len(self.y), len(self.y)))
        for part in blocks(len(self.scales), _KERNEL_COLUMNS):
            columns = np.arange(len(self.scales))[part]
            tile = np.vstack([block for _, block in self.unscaled(columns)]) * self.scales[columns]
            total += tile @ tile.T
        return total

    def held_out_factor(self, columns: Ints) -> Floats:
        """Give a few rows that have the sums of squares of the held-out rows of [X, y]."""
        factor = np.empty((0, len(columns) + 1))
        for rows, block in self.unscaled(columns):
            out = ~self.rows[rows]
            added = np.column_stack([block[out] * self.scales[columns], self.y[rows][out]])
            factor = np.vstack([factor, added])
            if len(factor) > BLOCK_ROWS:
                factor = upper_factor(factor)
        return upper_factor(factor)

    def residuals(self, columns: Ints, coefs: Floats) -> Floats:
        """Give the residuals of all n rows, one line for each line of `coefs`."""
        used = coefs.any(axis=0)
        columns = columns[used]
        scaled = coefs[:, used] * self.scales[columns]
        return self.y - np.hstack([scaled @ block.T for _, block in self.unscaled(columns)])


class Tuned(NamedTuple):
    """A penalised fit at its lowest CV error.

    Attributes
    ----------
    coef : array of shape (p,), the fit to all rows, per unit of the columns of X
    predictors : array of shape (F, n), each fold's η; or (1, n), each row's when it was held out
    penalty, ridge : the weights of ‖β‖₁ and ‖β‖² / 2 beside RSS / 2n, for standardised columns
    """

    coef: Floats
    predictors: Floats
    penalty: float
    ridge: float


def images(sets: Sequence[Standardised], vectors: Floats, threads: int) -> Floats:
    """Give XXᵀ times each set's line of `vectors`, in one pass."""

    def weights_of(columns: slice) -> Floats:
        return np.square([data.scales[columns] for data in sets])

    sums = sets[0].X.images(vectors * sets[0].root, weights_of, threads)
    return np.array([data.cleared(line) for data, line in zip(sets, sums, strict=True)])
