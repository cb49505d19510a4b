"""A deviance as a convex function of the linear predictor η, with its derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from l0fusion.numerics.arrays import Floats

# Beyond this, exp() and its products would overflow.
LARGEST_EXPONENT = 300.0
# A risk may be this far below the highest, on the scale of η.
LOWEST_EXPONENT = -2 * LARGEST_EXPONENT

# For at most so many columns, of at least so many rows, a kernel is quicker than BLAS.
_THIN, _LONG = 48, 1500

Share = Callable[[Floats], Floats]


class Point(ABC):
    """The deviance at one η of shape (n,), or at several of shape (L, n).

    Near there, deviance(η + δ) ≈ deviance − 2 scoreᵀδ + information(δ).
    """

    deviance: Floats
    score: Floats

    @property
    @abstractmethod
    def curvature(self) -> Floats:
        """Each row's weight in the information."""

    def information(self, columns: Floats) -> Floats:
        """Give half the Hessian in the coefficients of `columns`, of shape (d, n) or (L, d, n)."""
        return weighted_gram(columns, self.curvature)

    @abstractmethod
    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        """Give the information with each row's weight cut to the `share` of its greatest drop.

        The drop is that of the weight's logarithm while |δ| ≤ `reach`.
        """

    def scores(self, columns: Floats) -> Floats:
        """Split the score of `columns` (d, n) into the rows' independent contributions."""
        return columns * self.score


Likelihood = Callable[[Floats], Point]


def relative_risk(eta: Floats) -> Floats:
    """Give exp(η), kept finite."""
    return np.exp(np.minimum(eta, LARGEST_EXPONENT))


def as_lines(values: Floats, n_axes: int = 1) -> Floats:
    """Join all axes but the last `n_axes`, in the one type of array that the kernels take."""
    if values.ndim == n_axes:
        values = values[None]
    elif values.ndim > n_axes + 1:
        values = values.reshape(math.prod(values.shape[:-n_axes]), *values.shape[-n_axes:])
    is_ready = values.flags.carray and values.dtype == np.float64
    return values if is_ready else np.array(values, np.float64, order="C")


def weighted_gram(columns: Floats, weights: Floats) -> Floats:
    roots, (width, n_rows) = np.sqrt(weights), columns.shape[-2:]
    if width <= _THIN and n_rows >= _LONG and columns.shape[:-2] == weights.shape[:-1]:
        from l0fusion.families.gram_kernel import thin_gram

        grams = thin_gram(as_lines(columns, 2), as_lines(roots))
        return grams.reshape(*columns.shape[:-1], width)
    rows = columns * roots[..., None, :]
    return rows @ rows.swapaxes(-1, -2)


class Anchored(Point):
    """The deviance from another fit, `anchor`, in place of that from the data.

    Entries of η beyond the anchor's are further rows, with squared error from `wanted`.
    """

    def __init__(
        self, likelihood: Likelihood, anchor: Floats, there: Point, wanted: Floats, eta: Floats
    ) -> None:
        self._n, self._there = len(anchor), there
        self._here = likelihood(eta[..., : self._n])
        self._miss = wanted - eta[..., self._n :]
        tangent = there.deviance - 2 * (eta[..., : self._n] - anchor) @ there.score
        self.deviance = self._here.deviance - tangent + np.square(self._miss).sum(axis=-1)
        self.score = np.concatenate([self._here.score - there.score, self._miss], axis=-1)

    @cached_property
    def curvature(self) -> Floats:
        return np.concatenate([self._here.curvature, np.ones_like(self._miss)], axis=-1)

    def _of_further_rows(self, columns: Floats) -> Floats:
        return columns[..., self._n :] @ columns[..., self._n :].swapaxes(-1, -2)

    def information(self, columns: Floats) -> Floats:
        return self._here.information(columns[..., : self._n]) + self._of_further_rows(columns)

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        least = self._here.least_information(columns[:, : self._n], reach[: self._n], share)
        return least + self._of_further_rows(columns)
