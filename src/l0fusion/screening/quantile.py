"""Screening by the check loss: the general kernels on a smoothed one, in units of the spread."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.families import Outcome
from l0fusion.families.newton import minimise
from l0fusion.families.quantile.errors import normal_density, spread_at
from l0fusion.families.quantile.family import Quantile
from l0fusion.families.quantile.programme import QuantileFit, fit_quantile
from l0fusion.families.quantile.smoothing import SmoothedCheck
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import thread_map
from l0fusion.screening.likelihood.sets import ROUGHLY, LikelihoodSet
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.spectrum import Spectrum
from l0fusion.screening.training import Tuned

# A path starts at the covariates' fit, where far narrower kernels would hold too few rows.
_LEAST_SHARE_OF_SPREAD = 0.25
_MOST_COEFFICIENTS = 30
# The evidence for ridge is followed from a tenth of a degree of freedom, until it clearly falls.
_FIRST_PENALTY, _PENALTY_STEP, _MOST_PENALTIES, _PAST_THE_BEST = 10, 2, 40, 3


@dataclass(frozen=True)
class QuantileSet(LikelihoodSet):
    """`outcome` holds the residuals of a fit to the covariates, divided by `spread`.

    `exact` is the quantile's own family, and `given` its outcome.
    """

    exact: Quantile
    given: Outcome
    spread: float

    @property
    def coef_scales(self) -> Floats:
        return self.spread * self.scales

    def _with_covariates(self, features_part: Floats) -> tuple[Floats, QuantileFit]:
        """Fit the covariates exactly, since smoothing moves a quantile outwards. Give η too."""
        columns, rows = self.covariates.T, self.rows
        part = self.given.subset(rows)
        fit = fit_quantile(columns[rows], part, self.exact.level, features_part[rows])
        return features_part + columns @ fit.coef, fit

    def predictor(self, columns: Ints, coef: Floats) -> Floats:
        features = self.stacked(columns)[len(self.covariates) :]
        return self._with_covariates(self.spread * coef @ features)[0]

    @cached_property
    def null_scores(self) -> Floats:
        """The rank scores. Smoothed ones would take unequal variances for a signal."""
        scores = np.zeros(len(self.rows))
        scores[self.rows] = self._with_covariates(0 * scores)[1].scores
        return scores * self.root

    def own_errors(self) -> Floats:
        return self.null_scores

    @cached_property
    def covariate_refit(self) -> Floats:
        return self.basis.T

    def tune_ridge(self, folds: Sequence[Self], threads: int = 1) -> Tuned:
        tuned = super().tune_ridge(folds, threads)
        lines = zip(folds, self.spread * tuned.predictors, strict=True)
        predictors = np.array([fold._with_covariates(line)[0] for fold, line in lines])
        return tuned._replace(coef=self.spread * tuned.coef, predictors=predictors)

    def fit_ridge(self, penalty: float) -> Floats:
        return self.spread * super().fit_ridge(penalty)

    def ridge_bic(self, spectrum: Spectrum, design_effect: float = 1.0) -> float:
        """By Laplace's approximation, about the true check loss of each smoothed ridge fit."""
        components = self._components(spectrum)
        lines, q = np.vstack([self.covariates, components]), len(self.covariates)
        family, given, least = self.exact, self.given, np.inf
        values = np.square(components * self.root).sum(axis=1)
        coef, penalty = np.pad(self.start, (0, len(components))), values.sum() * _FIRST_PENALTY
        for _ in range(_MOST_PENALTIES if len(values) else 0):
            ridges = self.unit * penalty * (np.arange(len(lines)) >= q)
            coef = minimise(self.likelihood, lines, coef, ROUGHLY, ridges).coef
            predictor = self._with_covariates(self.spread * coef[q:] @ components)[0]
            # Each unit of the smoothed deviance is worth this much check loss.
            worth = (
                self.spread * family.level * (1 - family.level) / 2 / normal_density(family.level)
            )
            loss = family.deviance(given, predictor) + worth * ridges @ coef**2
            curvature = self.likelihood(coef @ lines).curvature.sum() / self.weight
            price = np.log1p(curvature * values / (self.unit * penalty)).sum()
            bic = float(family.misfit(loss, given)) / design_effect + price
            if bic > least + _PAST_THE_BEST:
                break
            least, penalty = min(least, bic), penalty / _PENALTY_STEP
        return float(least)


def quantile_sets(
    sets: Sequence[TrainingSet], family: Quantile, outcome: Outcome, threads: int
) -> list[TrainingSet]:
    """All sets share the units of the first, so that one penalty means the same in each."""
    first, level = sets[0], family.level
    covariates, part = first.basis / first.root[:, None], outcome.subset(first.rows)
    null = fit_quantile(covariates[first.rows], part, level)
    widest = spread_at(level, null.residuals, part.weights_of(), null.rank)
    spread = max(family.errors.spread, _LEAST_SHARE_OF_SPREAD * widest)
    scaled = replace(outcome, values=(outcome.values - covariates @ null.coef) / spread)
    size = null.rank + min(len(first.scales), _MOST_COEFFICIENTS)
    smoothed = SmoothedCheck.for_size(level, part, size)

    def make(data: TrainingSet) -> TrainingSet:
        scored = LikelihoodSet.of(data, smoothed, scaled)
        parts = {field.name: getattr(scored, field.name) for field in fields(scored)}
        return QuantileSet(**parts, exact=family, given=outcome, spread=spread)

    return thread_map(make, sets, threads)
