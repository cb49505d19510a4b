"""Poisson regression, with a dispersion that may exceed one."""

from functools import partial

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families.conditional import Multinomial, held_out_of_sets
from l0fusion.families.generalised import Generalised
from l0fusion.families.likelihood import (
    LARGEST_EXPONENT,
    Likelihood,
    Point,
    Share,
    relative_risk,
    weighted_gram,
)
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats


def _offset(outcome: Outcome) -> Floats:
    return np.zeros(len(outcome)) if outcome.offset is None else outcome.offset


class _Counts(Point):
    """`exact` is the η that fits each count above zero exactly."""

    def __init__(
        self, counts: Floats, exact: Floats, offset: Floats, weights: Floats, eta: Floats
    ) -> None:
        means = eta + offset
        np.exp(np.minimum(means, LARGEST_EXPONENT, out=means), out=means)
        self._means, self._weights = means, weights
        self.score = counts - means
        self.halves = exact - eta
        self.halves *= counts
        self.halves -= self.score
        self.deviance = self.halves @ (2 * weights)
        self.score *= weights

    @property
    def curvature(self) -> Floats:
        return self._means * self._weights

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        return weighted_gram(columns, self.curvature * share(reach))


def _plain(outcome: Outcome, rows: Bools | None) -> partial[_Counts]:
    counts, offset = outcome.values, _offset(outcome)
    exact = np.log(np.where(counts > 0, counts, 1.0)) - offset
    return partial(_Counts, counts, exact, offset, outcome.weights_of(rows))


def _conditional(outcome: Outcome, rows: Bools | None) -> partial[Multinomial]:
    assert outcome.sets is not None
    arrays = outcome.values, _offset(outcome), outcome.weights_of(rows)
    return partial(Multinomial, outcome.sets, *arrays)


class Poisson(Generalised):
    name = "poisson"
    informative = "counts above zero"

    def _events(self, values: Floats, event: Floats | None) -> Floats:
        return (values > 0).astype(np.float64)

    def check(self, outcome: Outcome) -> None:
        if outcome.values.min() < 0:
            raise L0FusionError("A count is negative. Recode it, or change the family.")
        if not outcome.values.any():
            raise L0FusionError("Every count is zero, so there is nothing to explain.")
        if np.abs(_offset(outcome)).max() > LARGEST_EXPONENT / 3:
            raise L0FusionError("The offset is too large. Give the logarithm of the exposure.")

    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> Likelihood:
        return (_plain if outcome.sets is None else _conditional)(outcome, rows)

    def first_guess(self, outcome: Outcome) -> Floats:
        rate = (
            outcome.weights_of()
            @ outcome.values
            / (outcome.weights_of() @ np.exp(_offset(outcome)))
        )
        return np.full(len(outcome), np.log(rate or 1.0))

    def mean(self, predictor: Floats) -> Floats:
        return relative_risk(predictor)

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        if outcome.sets is not None:
            whole, trained = (_conditional(outcome, rows)(predictors) for rows in (None, training))
            return held_out_of_sets(whole, trained, training)
        others = outcome.subset(~training)
        return 2 * others.weights_of() * _plain(others, None)(predictors[:, ~training]).halves

    def missing_level(self, outcome: Outcome, predictor: Floats) -> float:
        """Make the predicted counts add up to the observed ones."""
        weights = outcome.weights_of()
        expected = weights @ self.mean(predictor + _offset(outcome))
        return float(np.log(weights @ outcome.values / expected))

    def _misfit(self, deviance: Floats, n: int) -> Floats:
        """Take the extended quasi-likelihood, deviance / φ + n log φ, at its best φ ≥ 1."""
        return np.minimum(deviance, n) + n * np.log(np.maximum(deviance / n, 1.0))

    def noise(self, mean_deviance: float) -> float:
        return max(mean_deviance, 1.0)

    def dispersion(self, outcome: Outcome, predictor: Floats, n_coefficients: int) -> float:
        """Pearson's estimate."""
        means = np.maximum(self.fitted(outcome, predictor), np.exp(-LARGEST_EXPONENT))
        free_rows = max(outcome.count - n_coefficients, 1)
        return float(outcome.weights_of() @ ((outcome.values - means) ** 2 / means) / free_rows)
