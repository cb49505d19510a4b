"""What the competitors share: the least-squares loss, the criteria and the tuned result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints

FOLDS = 10


@dataclass(frozen=True)
class Moments:
    """‖y − Xβ‖² / n = variance − 2 crossᵀβ + βᵀ gram β, for centred X and y."""

    gram: Floats
    cross: Floats
    variance: float
    n_samples: int

    @classmethod
    def from_data(cls, X: Floats, y: Floats) -> Self:
        X, y, n = X - X.mean(axis=0), y - y.mean(), len(y)
        return cls(X.T @ X / n, X.T @ y / n, float(y @ y) / n, n)

    @cached_property
    def ols(self) -> Floats:
        return np.linalg.solve(self.gram, self.cross).astype(np.float64)

    @cached_property
    def curvature(self) -> float:
        return float(np.linalg.eigvalsh(self.gram)[-1])

    @cached_property
    def scale(self) -> float:
        """The size of a typical coefficient, which is the unit of every grid."""
        return float(np.sqrt(np.mean(self.ols**2)))

    def bic(self, coef: Floats) -> float:
        """The degrees of freedom are the distinct non-zero coefficients."""
        mse = self.variance - 2 * self.cross @ coef + coef @ self.gram @ coef
        n_values = len(np.unique(coef[coef != 0]))
        return float(self.n_samples * np.log(mse) + n_values * np.log(self.n_samples))


@dataclass(frozen=True)
class BestByBic:
    """A competitor's fit.

    Attributes
    ----------
    on_edge : the choice lies at an end of a grid, and the parameter could go further
    converged : the chosen fit met its tolerance within the iteration limit
    """

    coef: Floats
    on_edge: bool = False
    converged: bool = True


def cv_errors(X: Floats, y: Floats, seed: int, fit: Callable[[Moments], Floats]) -> Floats:
    """Give the 10-fold CV error of each fit. `fit` returns an array of shape (..., p)."""
    folds = np.random.default_rng(seed).permutation(len(y)) % FOLDS
    errors = []
    for fold in range(FOLDS):
        train, test = folds != fold, folds == fold
        coef = fit(Moments.from_data(X[train], y[train]))
        residuals = y[test] - y[train].mean() - coef @ (X[test] - X[train].mean(axis=0)).T
        errors.append((residuals**2).sum(axis=-1))
    return np.sum(errors, axis=0) / len(y)


def first_minimum(scores: Floats) -> Ints:
    """Index the first score that is lowest up to the solvers' tolerance.

    A concave penalty stops changing the fit once it is strong enough, so scores often tie.
    """
    return np.argwhere(scores <= scores.min() + 1e-3 * abs(scores.min()))[0]
