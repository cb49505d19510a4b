"""Logistic regression, which within sets is conditional."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families.concordance import concordant_pairs
from l0fusion.families.conditional import (
    CaseSets,
    Multinomial,
    Subsets,
    WithinSets,
    held_out_of_sets,
)
from l0fusion.families.generalised import Generalised
from l0fusion.families.likelihood import (
    LARGEST_EXPONENT,
    Likelihood,
    Point,
    Share,
    weighted_gram,
)
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats


class _Logistic(Point):
    """`signs` is −1 for a case and 1 for a control, so signs × η is the log odds of a miss."""

    def __init__(self, signs: Floats, weights: Floats, eta: Floats) -> None:
        self._eta, self._weights = eta, weights
        against = signs * eta
        np.minimum(against, LARGEST_EXPONENT, out=against)
        odds = np.exp(against, out=against)
        self.deviance = np.log1p(odds) @ (2 * weights)
        self._total = 1 + odds
        self.score = np.divide(odds, self._total, out=odds)
        self.score *= -signs * weights

    @cached_property
    def curvature(self) -> Floats:
        return np.abs(self.score) / self._total

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        """The log of the curvature is concave in η, and falls most away from zero."""
        size = np.abs(self._eta)
        drop = reach + 2 * (np.log1p(np.exp(-size - reach)) - np.log1p(np.exp(-size)))
        return weighted_gram(columns, self.curvature * share(drop))


def _has_single_cases(outcome: Outcome) -> bool:
    return outcome.sets is not None and bool(outcome.sets.sums(outcome.values).max() <= 1)


def _conditional(outcome: Outcome, rows: Bools | None) -> Callable[[Floats], WithinSets]:
    sets, weights = outcome.sets, outcome.weights_of(rows)
    assert sets is not None
    if _has_single_cases(outcome):
        return partial(Multinomial, sets, outcome.values, 0.0, weights)
    return partial(Subsets, CaseSets(sets, outcome.values, weights))


class Binomial(Generalised):
    name = "binomial"
    informative = "rows of the rarer class"
    fixes_dispersion = True

    def _events(self, values: Floats, event: Floats | None) -> Floats:
        return values

    def check(self, outcome: Outcome) -> None:
        if not np.isin(outcome.values, (0, 1)).all():
            raise L0FusionError(
                "A binomial outcome must be 0 or 1. Recode it, or change the family."
            )
        if outcome.sets is not None and not self.n_informative(outcome):
            raise L0FusionError("No set has both a case and a control. Check what names the sets.")
        self._check_weights(outcome)
        if not self.n_informative(outcome):
            raise L0FusionError("The outcome has only one class. It needs cases and controls.")

    def _check_weights(self, outcome: Outcome) -> None:
        """Raise `L0FusionError` if rows of one set differ in weight, where that has no meaning."""
        sets, weights = outcome.sets, outcome.weights_of()
        if sets is None or _has_single_cases(outcome):
            return
        if np.abs(sets.deviations(weights, np.ones(len(weights)))).max() > 1e-9 * weights.max():
            raise L0FusionError(
                "Where a set has several cases, the conditional likelihood needs one weight for "
                "each set. Give the rows of a set one weight, or make the sets a covariate."
            )

    def n_informative(self, outcome: Outcome) -> int:
        if (sets := outcome.sets) is not None:
            by_set = sets.sums(outcome.values)
            return outcome.in_people(
                sets.spread(np.minimum(by_set, sets.sizes - by_set) / sets.sizes)
            )
        cases = super().n_informative(outcome)
        return min(cases, outcome.in_people() - cases)

    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> Likelihood:
        if outcome.sets is not None:
            return _conditional(outcome, rows)
        return partial(_Logistic, 1 - 2 * outcome.values, outcome.weights_of(rows))

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, -predictor))

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        if outcome.sets is not None:
            whole, trained = (_conditional(outcome, rows)(predictors) for rows in (None, training))
            return held_out_of_sets(whole, trained, training)
        signs = 1 - 2 * outcome.values[~training]
        return (
            2
            * outcome.weights_of()[~training]
            * np.logaddexp(0.0, signs * predictors[:, ~training])
        )

    def concordant_pairs(self, outcome: Outcome, predictor: Floats) -> tuple[float, float]:
        """Their ratio is the AUC: as if every case had failed before any control."""
        cases = outcome.values
        return concordant_pairs(1 - cases, cases, predictor, outcome.weights, outcome.within)
