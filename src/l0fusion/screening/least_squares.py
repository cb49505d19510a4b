"""The fast kernels of least squares, which work on moments and need no iteration."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening import ridge
from l0fusion.screening.path import PenaltyPath
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.spectrum import EVIDENCE_PENALTIES, Spectrum
from l0fusion.screening.training import Tuned

_HUBER_ROUNDS = 10
# In median absolute residuals: one standard deviation of normal errors.
_HUBER_BEND = 1.5


class LeastSquaresSet(TrainingSet):
    def predictor(self, columns: Ints, coef: Floats) -> Floats:
        return self.baseline + (self.y - self.residuals(columns, coef[None])[0]) / self.root

    def fitted_moments(self, columns: Ints) -> tuple[Floats, Floats]:
        return self.moments(columns)

    def refit(self, columns: Ints, coef: Floats) -> tuple[Floats, float]:
        residual = self.residuals(columns, coef[None])[0] * self.rows
        return residual, float(residual @ residual)

    def misfit(self, explained: Floats) -> Floats:
        total = np.square(self.y[self.rows]).sum()
        return (
            self.efficiency * self.n_samples * np.log(np.maximum(total - explained, 1e-9 * total))
        )

    def own_errors(self) -> Floats:
        """Give the residuals of Huber's fit to the covariates.

        Least squares spreads a large error over the other rows, where flips would tear it apart.
        """
        basis, errors = self.basis, self.y
        for _ in range(_HUBER_ROUNDS):
            bend = _HUBER_BEND * np.median(np.abs(errors)) + 1e-6 * np.abs(errors).max()
            weighted = basis.T * (bend / np.maximum(np.abs(errors), bend) if bend else 1)
            errors = self.y - basis @ np.linalg.solve(weighted @ basis, weighted @ self.y)
        # Skewed errors leave that fit off their mean.
        return errors - self.root * np.average(errors / self.root, weights=self.root**2)

    @property
    def covariate_refit(self) -> Floats:
        return self.basis.T

    def path(
        self, lambdas: Floats, gamma: float, tolerance: float, ridge_per_lambda: float = 0.0
    ) -> PenaltyPath:
        return PenaltyPath(self, lambdas, gamma, tolerance, ridge_per_lambda)

    def tune_ridge(self, folds: Sequence[Self], threads: int = 1) -> Tuned:
        return ridge.tune_ridge([self, *folds], threads)

    def fit_ridge(self, penalty: float) -> Floats:
        return ridge.fit_ridge(self, penalty)

    def ridge_bic(self, spectrum: Spectrum, design_effect: float = 1.0) -> float:
        y, n = self.y[None], self.n_samples
        along = spectrum.coordinates(y, self.products(y, 1) * self.scales)[0] ** 2
        total = float(self.y @ self.y)
        ratios = spectrum.values / EVIDENCE_PENALTIES[:, None]
        rss = max(total - along.sum(), 0.0) + (along / (1 + ratios)).sum(axis=1)
        least = 1e-20 * total + np.finfo(float).tiny
        misfit = self.efficiency * n * np.log(np.maximum(rss, least) / n)
        # The covariates take up some rows, over which the spread of the effects is not paid for.
        price = np.log1p(ratios).sum(axis=1) * n / max(self.degrees_of_freedom, 1)
        return float(np.min(misfit / design_effect + price))
