"""The general kernels, which serve any smooth family by Newton's steps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.families.likelihood import Point
from l0fusion.families.newton import minimise, solved
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening.likelihood.path import LikelihoodPath
from l0fusion.screening.likelihood.ridge import fit_ridge, tune_ridge
from l0fusion.screening.likelihood.scores import Scored
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.spectrum import EVIDENCE_PENALTIES, Spectrum
from l0fusion.screening.training import Tuned

# Screening cannot see a difference in deviance of this size.
ROUGHLY = 1e-2
_EVIDENCE_ROUNDS = 4


def profiled(hessian: Floats, slope: Floats, q: int) -> tuple[Floats, Floats]:
    """Give the Hessian and the slope that remain with the first q coefficients at their best."""
    on_covariates = solved(hessian[:q, :q], hessian[:q, q:])
    return hessian[q:, q:] - hessian[q:, :q] @ on_covariates, slope[q:] - slope[:q] @ on_covariates


class LikelihoodSet(Scored, TrainingSet):
    def predictor(self, columns: Ints, coef: Floats) -> Floats:
        offset = coef @ self.stacked(columns)[len(self.covariates) :]
        found = minimise(self.likelihood, self.covariates, self.start, 1e-6, offset=offset)
        return offset + found.coef @ self.covariates

    def _steady_fit(self, lines: Floats, ridge: float) -> tuple[Floats, Point]:
        q = len(self.covariates)
        start, ridges = (
            np.pad(self.start, (0, len(lines) - q)),
            ridge * (np.arange(len(lines)) >= q),
        )
        coef = minimise(self.likelihood, lines, start, ROUGHLY, np.asarray(ridges, np.float64)).coef
        return coef, self.likelihood(coef @ lines)

    def fitted_moments(self, columns: Ints) -> tuple[Floats, Floats]:
        """A weak prior keeps the fit finite where the columns separate the outcome."""
        lines, q, ridge = self.stacked(columns), len(self.covariates), 1 / self.n_samples
        coef, point = self._steady_fit(lines, ridge)
        gram = profiled(point.information(lines), coef, q)[0] + ridge * np.eye(len(columns))
        return gram / self.unit, gram @ coef[q:] / self.unit

    def refit(self, columns: Ints, coef: Floats) -> tuple[Floats, float]:
        point = self._steady_fit(self.stacked(columns), 1 / self.n_samples)[1]
        return self.residual(point), float(point.deviance)

    def misfit(self, explained: Floats) -> Floats:
        null = self.likelihood(self.baseline).deviance
        return self.family.misfit(null - self.unit * explained, self.outcome.subset(self.rows))

    def own_errors(self) -> Floats:
        return self.y

    @cached_property
    def covariate_refit(self) -> Floats:
        weighted = self.basis.T * self.likelihood(self.baseline).curvature / self.root**2
        return solved(weighted @ self.basis, weighted)

    def path(
        self, lambdas: Floats, gamma: float, tolerance: float, ridge_per_lambda: float = 0.0
    ) -> LikelihoodPath:
        return LikelihoodPath(self, lambdas, gamma, tolerance, ridge_per_lambda)

    def tune_ridge(self, folds: Sequence[Self], threads: int = 1) -> Tuned:
        return tune_ridge([self, *folds], threads)

    def fit_ridge(self, penalty: float) -> Floats:
        return fit_ridge(self, penalty)

    def _components(self, spectrum: Spectrum) -> Floats:
        """Give the features' principal components, of shape (r, n)."""
        if spectrum.is_tall:
            features = self.stacked(np.arange(len(spectrum.vectors)))[len(self.covariates) :]
            return spectrum.vectors.T @ features
        return (spectrum.vectors * np.sqrt(spectrum.values)).T / self.root

    def ridge_bic(self, spectrum: Spectrum, design_effect: float = 1.0) -> float:
        """By Laplace's approximation."""
        components = self._components(spectrum)
        lines, q = np.vstack([self.covariates, components]), len(self.covariates)
        ridges = self.unit * EVIDENCE_PENALTIES[:, None]
        ridge, bics = self.unit * float(np.square(components).sum()) / max(len(components), 1), []
        for _ in range(_EVIDENCE_ROUNDS):
            coef, point = self._steady_fit(lines, ridge)
            gram, slope = profiled(point.information(lines), lines @ point.score, q)
            values, vectors = np.linalg.eigh(gram)
            values, along = np.maximum(values, 0.0), (slope + gram @ coef[q:]) @ vectors
            at_zero = point.deviance + coef[q:] @ (2 * slope + gram @ coef[q:])
            least = at_zero - (along**2 / (values + ridges)).sum(axis=1)
            misfit = self.family.misfit(least, self.outcome) / design_effect
            bics = misfit + np.log1p(values / ridges).sum(axis=1)
            if ridge == (ridge := float(ridges[np.argmin(bics), 0])):
                break
        return float(np.min(bics))
