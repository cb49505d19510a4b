"""Standardised rows whose outcome is the score of a likelihood."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from l0fusion.families import Outcome
from l0fusion.families.likelihood import Likelihood, Point
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening.training import Standardised


@dataclass(frozen=True)
class Scored(Standardised):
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
    def of(cls, data: Standardised, family: Smooth, outcome: Outcome) -> Self:
        first = int(family.ignores_level(outcome))
        covariates = np.ascontiguousarray(data.basis[:, first:].T / data.root)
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

    def noise(self, mean_error: float) -> float:
        return self.family.noise(mean_error)


def _clear(score: Floats, data: Standardised) -> Floats:
    """Remove what a rough fit leaves along the covariates, since raw columns would amplify it."""
    score = score / data.root
    return score - data.rows * (data.basis @ (score @ data.basis))
