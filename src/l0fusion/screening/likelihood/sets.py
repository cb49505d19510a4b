"""Training sets for the families that are not least squares."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from l0fusion.families import Outcome
from l0fusion.families.likelihood import Likelihood, Point
from l0fusion.families.newton import minimise, solved
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening.training import TrainingSet

# Screening cannot see a difference in deviance of this size.
ROUGHLY = 1e-2
_EVIDENCE_ROUNDS = 4


def profiled(hessian: Floats, slope: Floats, q: int) -> tuple[Floats, Floats]:
    """Give the Hessian and the slope that remain with the first q coefficients at their best."""
    on_covariates = solved(hessian[:q, :q], hessian[:q, q:])
    return hessian[q:, q:] - hessian[q:, :q] @ on_covariates, slope[q:] - slope[:q] @ on_covariates


@dataclass(frozen=True)
class LikelihoodSet(TrainingSet):
    """Columns are scaled as for least squares, and deviance / `unit` stands for the RSS.

    Attributes
    ----------
    y, baseline : the scaled score of the covariates' fit, and that fit's η
    likelihood : the training rows' deviance, given the η of all rows
    covariates, start : the columns of `basis` that matter, as rows of η, and their coefficients
    unit : a training row's mean weight in that fit
    """

    family: Smooth
    outcome: Outcome
    likelihood: Likelihood
    covariates: Floats
    start: Floats
    unit: float

    @classmethod
    def of(cls, data: TrainingSet, family: Smooth, outcome: Outcome) -> Self:
        covariates = np.ascontiguousarray(data.basis[:, int(family.ignores_level) :].T / data.root)
        start = family.fit_covariates(outcome, covariates, rows=data.rows).coef
        likelihood, baseline = family.likelihood(outcome, data.rows), start @ covariates
        null = likelihood(baseline)
        unit = max(float(null.curvature.sum()) / data.weight, 1e-12)
        changed: dict[str, Any] = {"y": _clear(null.score / unit, data), "baseline": baseline}
        return cls(
            **({field.name: getattr(data, field.name) for field in fields(data)} | changed),
            family=family,
            outcome=outcome,
            likelihood=likelihood,
            covariates=covariates,
            start=start,
            unit=unit,
        )

    def residual(self, point: Point) -> Floats:
        """Give the vector whose products with the features are the slopes of the scaled loss."""
        return _clear(point.score / self.unit, self)

    def stacked(self, columns: Ints) -> Floats:
        """Give the covariates and then some scaled features, as rows."""
        q = len(self.covariates)
        lines = np.empty((q + len(columns), len(self.y)))
        lines[:q] = self.covariates
        for rows, block in self.unscaled(columns):
            np.multiply(block.T, self.scales[columns, None], out=lines[q:, rows])
        lines[q:] /= self.root
        return lines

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

    def noise(self, mean_error: float) -> float:
        return self.family.noise(mean_error)

    def own_errors(self) -> Floats:
        return self.y

    @cached_property
    def covariate_refit(self) -> Floats:
        weighted = self.basis.T * self.likelihood(self.baseline).curvature / self.root**2
        return solved(weighted @ self.basis, weighted)

    def ridge_bic(self, components: Floats, penalties: Floats) -> float:
        """Give −2 log of the evidence (Laplace's) for normal effects of `components` (r, n)."""
        lines, q = np.vstack([self.covariates, components]), len(self.covariates)
        ridges = self.unit * penalties[:, None]
        ridge, bics = self.unit * float(np.square(components).sum()) / max(len(components), 1), []
        for _ in range(_EVIDENCE_ROUNDS):
            coef, point = self._steady_fit(lines, ridge)
            gram, slope = profiled(point.information(lines), lines @ point.score, q)
            values, vectors = np.linalg.eigh(gram)
            values, along = np.maximum(values, 0.0), (slope + gram @ coef[q:]) @ vectors
            at_zero = point.deviance + coef[q:] @ (2 * slope + gram @ coef[q:])
            least = at_zero - (along**2 / (values + ridges)).sum(axis=1)
            bics = self.family.misfit(least, self.outcome) + np.log1p(values / ridges).sum(axis=1)
            if ridge == (ridge := float(ridges[np.argmin(bics), 0])):
                break
        return float(np.min(bics))


def _clear(score: Floats, data: TrainingSet) -> Floats:
    """Remove what a rough fit leaves along the covariates, since raw columns would amplify it."""
    score = score / data.root
    return score - data.rows * (data.basis @ (score @ data.basis))
