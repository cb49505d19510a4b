"""Standardised rows as views of one matrix: X is read in blocks and never copied whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import BLOCK_ROWS, Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import upper_factor
from l0fusion.screening.columns import ColumnCache
from l0fusion.screening.passes import PRODUCT_COLUMNS, products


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
    shift : array of shape (p,), taken from each column to keep sums of squares accurate
    loadings : array of shape (rank, p), the shifted columns' coordinates in `basis`
    scales : array of shape (p,), one over each column's remaining length; 0 if none remains
    discount : array of shape (p,); ones, unless `discounted` has multiplied `scales` by it
    n_absorbed : the training rows that the intercepts of sets take up
    """

    X: Floats
    rows: Bools
    basis: Floats
    y: Floats
    baseline: Floats
    shift: Floats
    loadings: Floats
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
            self.discount, self.scales, out=np.zeros_like(self.discount), where=self.scales > 0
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
        return products(self.X, residuals * self.root if self._is_weighted else residuals, threads)

    def unscaled(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        shift, loadings = self.shift[columns], self.loadings[:, columns]
        for rows in blocks(len(self.y)):
            block = self.cache.take(rows, columns)
            block -= shift
            if self._is_weighted:
                block *= self.root[rows, None]
            block -= np.dot(self.basis[rows], loadings)
            yield rows, block

    def moments(self, columns: Ints) -> tuple[Floats, Floats]:
        """Give XᵀX and Xᵀy of the training rows, for some columns."""
        gram, cross = np.zeros((len(columns), len(columns))), np.zeros(len(columns))
        for rows, block in self.unscaled(columns):
            block[~self.rows[rows]] = 0.0
            gram += block.T @ block
            cross += self.y[rows] @ block
        scales = self.scales[columns]
        gram *= scales
        gram *= scales[:, None]
        return gram, cross * scales

    def kernel(self) -> Floats:
        """Give XXᵀ."""
        total = np.zeros((len(self.y), len(self.y)))
        for part in blocks(len(self.scales), PRODUCT_COLUMNS):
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


def combinations(sets: Sequence[Standardised], coefs: Floats, threads: int) -> Floats:
    """Give Xβ less its fit on the covariates for each set and its line of `coefs`, in one pass."""
    sums = products(sets[0].X.T, coefs, threads)
    for total, data, coef in zip(sums, sets, coefs, strict=True):
        total *= data.root
        total -= data.root * (data.shift @ coef) + data.basis @ (data.loadings @ coef)
    return sums
