"""The family of one quantile."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families.family import Family, Linearised, Loss
from l0fusion.families.gaussian import Gaussian
from l0fusion.families.likelihood import Likelihood, Point, Share
from l0fusion.families.outcome import Outcome
from l0fusion.families.quantile.errors import Errors, normal_density, spread_at
from l0fusion.families.quantile.influence import linearise
from l0fusion.families.quantile.programme import check_losses, fit_quantile
from l0fusion.families.quantile.search import SearchedCheckLoss
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Features


class _Expected(Point):
    """The rows' own scores, with the curvature that is expected if their errors are alike.

    It is scaled so that this curvature is a row's weight, as for least squares.
    """

    def __init__(self, level: float, residuals: Floats, weights: Floats) -> None:
        spread = spread_at(level, residuals, weights)
        sparsity = spread / normal_density(level)
        self._weights = weights
        self.deviance = 2 * sparsity * check_losses(residuals, level) @ weights
        # The rows that a fit passes through share what balances the others, as in its dual.
        signs, is_met = level - (residuals < 0), np.abs(residuals) < 1e-6 * spread
        if is_met.any():
            balance = -(signs * weights)[~is_met].sum() / weights[is_met].sum()
            signs[is_met] = np.clip(balance, level - 1, level)
        self.score = sparsity * weights * signs

    @property
    def curvature(self) -> Floats:
        return self._weights

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        return self.information(columns)


@dataclass(frozen=True)
class Quantile(Family):
    """The deviance is the check loss, Σ r (τ − [r < 0]), for the residuals r and τ = `level`."""

    name = "quantile"
    curvature = "none"
    refits_replicates = False

    level: float = 0.5
    errors: Errors = field(default_factory=Errors)

    def suited_to(self, X: Features, outcome: Outcome, Z: Floats) -> Self:
        return replace(self, errors=Errors.of_pilot(X, outcome, Z, self.level))

    def check(self, outcome: Outcome) -> None:
        Gaussian().check(outcome)
        if outcome.offset is not None:
            raise L0FusionError("A quantile takes no offset. Take it off the outcome.")

    def n_informative(self, outcome: Outcome) -> int:
        return outcome.in_people()

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def deviance(self, outcome: Outcome, predictor: Floats) -> float:
        return float(check_losses(outcome.values - predictor, self.level) @ outcome.weights_of())

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        misses = outcome.values[~training] - predictors[:, ~training]
        return outcome.weights_of()[~training] * check_losses(misses, self.level)

    def null_error(self, outcome: Outcome, folds: Ints) -> float:
        ones = np.ones((len(outcome), 1))
        constant = ones @ self.covariate_coef(outcome, ones)
        return self.deviance(outcome, constant) / float(outcome.weights_of().sum())

    def _misfit(self, deviance: Floats, n: int) -> Floats:
        return self.errors.misfit(deviance, n)

    def noise(self, mean_deviance: float) -> float:
        return self.errors.noise(mean_deviance)

    def squared_error(self, mean_deviance: float) -> float:
        return self.noise(mean_deviance) ** 2

    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        return fit_quantile(Z, outcome, self.level, offset).coef

    def expand(self, outcome: Outcome, predictor: Floats) -> Point:
        return _Expected(self.level, outcome.values - predictor, outcome.weights_of())

    def divergence(self, outcome: Outcome, anchor: Floats) -> Likelihood:
        return partial(Gaussian().expand, replace(outcome, values=anchor))

    def linearise(self, outcome: Outcome, columns: Floats) -> Linearised:
        return linearise(self.level, outcome, columns)

    def loss(
        self, X: Features, outcome: Outcome, Z: Floats, support: Ints, training: Bools | None = None
    ) -> Loss:
        rows = np.ones(len(X), np.bool_) if training is None else training
        return SearchedCheckLoss.of(self.level, self.errors, X, outcome, Z, support, rows)

    def distance(
        self, X: Floats, outcome: Outcome, Z: Floats, target: Floats, centre: Floats, ridge: Floats
    ) -> Loss:
        """The check loss that is expected near a true quantile is f / 2 times the squared error."""
        root = np.sqrt(normal_density(self.level) / self.errors.spread / 2)
        return Gaussian().distance(root * X, outcome, Z, root * target, centre, root * ridge)
