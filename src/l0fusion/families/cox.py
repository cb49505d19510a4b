"""Cox's partial likelihood, with Efron's rule for ties. After one sort, all of it takes O(n)."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families.concordance import concordant_pairs
from l0fusion.families.generalised import Generalised
from l0fusion.families.likelihood import (
    LARGEST_EXPONENT,
    LOWEST_EXPONENT,
    Point,
    Share,
    relative_risk,
    weighted_gram,
)
from l0fusion.families.outcome import Outcome
from l0fusion.families.risk_sets import RiskSets, on_one_axis
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.ties import with_near_ties_joined


class Partial(Point):
    """The partial likelihood at η."""

    def __init__(self, sets: RiskSets, eta: Floats) -> None:
        self.sets, self._eta = sets, eta
        self.risks, of_events = sets.risks(eta)
        self._at_risk = sets.sums(self.risks)
        self._logs = np.log(self._at_risk)
        self.deviance = 2 * (self._logs @ sets.counts - of_events)

    @cached_property
    def curvature(self) -> Floats:
        """The expected number of events. The information also takes off the risk sets' means."""
        expected = self.sets.exposure(self.sets.counts / self._at_risk)
        return np.multiply(expected, self.risks, out=expected)

    @cached_property
    def score(self) -> Floats:  # type: ignore[override]
        return self.sets.failures - self.curvature

    def terms(self) -> Floats:
        """Give the deviance of each row's own event."""
        below = self._eta - self._eta.max(axis=-1, keepdims=True)
        terms = -2 * np.maximum(below, LOWEST_EXPONENT) * self.sets.failures
        terms[..., self.sets.events] += 2 * self.sets.tie_means(self._logs * self.sets.counts)
        return terms

    def residuals(self, columns: Floats) -> Floats:
        """Give Schoenfeld's residuals, of shape (d, E)."""
        means = self._means(columns, self.risks, self._at_risk)
        return columns[:, self.sets.events] - self.sets.tie_means(means)

    def _means(self, columns: Floats, risks: Floats, at_risk: Floats) -> Floats:
        return self.sets.sums_of_products(columns, risks) / at_risk[..., None, :]

    def information(self, columns: Floats) -> Floats:
        means = self._means(columns, self.risks, self._at_risk)
        return weighted_gram(columns, self.curvature) - weighted_gram(means, self.sets.counts)

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        """Each event's curvature is a variance over its risk set, which no weight's rise lowers.

        At the share t of a step, a row's weight has fallen by at most exp(−t reach), and by
        Jensen's inequality the set's total has risen by at most exp(t rise). Both factors fall
        with t, so by Chebyshev's inequality their means over t may be multiplied.
        """
        sets, top = self.sets, max(reach.max() - LARGEST_EXPONENT, 0.0)
        grown = self.risks * np.exp(np.maximum(reach - top, 0.0))
        rise = top + np.log(sets.sums(grown)) - self._logs
        risks, hazards = (
            self.risks * share(reach),
            sets.counts * share(rise) / self._at_risk,
        )
        at_risk = sets.sums(risks) + np.finfo(float).tiny
        of_means = weighted_gram(self._means(columns, risks, at_risk), hazards * at_risk)
        return weighted_gram(columns, risks * sets.exposure(hazards)) - of_means

    def scores(self, columns: Floats) -> Floats:
        """The score residuals of Lin and Wei."""
        sets, means = self.sets, self._means(columns, self.risks, self._at_risk)
        scores = columns * self.score + self.risks * sets.exposure(
            means * sets.counts / self._at_risk
        )
        scores[:, sets.events] -= sets.tie_means(means) * sets.failures[sets.events]
        return scores


class Cox(Generalised):
    name = "cox"
    informative = "events"
    counts_clusters = False
    fixes_dispersion = True

    def outcome(
        self,
        values: Floats,
        event: Floats | None = None,
        offset: Floats | None = None,
        **design: Any,
    ) -> Outcome:
        if design.get("entry") is None:
            values = with_near_ties_joined(np.asarray(values, np.float64))
        else:
            times = with_near_ties_joined(np.append(design["entry"], values).astype(np.float64))
            design["entry"], values = np.split(times, 2)
        return super().outcome(values, event, offset, **design)

    def ignores_level(self, outcome: Outcome) -> bool:
        return True

    def check(self, outcome: Outcome) -> None:
        if outcome.event is None or not np.isin(outcome.event, (0, 1)).all():
            raise L0FusionError("The event must be 1, or 0 for a censored time. Recode it.")
        if outcome.values.min() < 0:
            raise L0FusionError("A time is negative. Count times from the start of follow-up.")
        if outcome.entry is not None and (late := outcome.entry >= outcome.values).any():
            raise L0FusionError(
                f"The entry is not before the exit in {late.sum():,} of {len(late):,} rows. Give "
                "both on one time scale, and leave out rows with no time at risk."
            )
        if not outcome.event.any():
            raise L0FusionError("There are no events. Check that an event is coded as 1.")

    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> partial[Partial]:
        return partial(Partial, RiskSets.of(outcome, outcome.weights_of(rows)))

    def lowest(self, outcome: Outcome) -> float:
        """An event of weight w adds at least 2 w log w."""
        assert outcome.event is not None
        return 0.0 if outcome.weights is None else -2 / np.e * np.count_nonzero(outcome.event)

    def mean(self, predictor: Floats) -> Floats:
        return relative_risk(predictor)

    def fitted(self, outcome: Outcome, predictor: Floats) -> Floats:
        return self.mean(predictor)

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        """A row adds its own event, and its share of what the held-out rows add to others'."""
        whole = self.likelihood(outcome)(predictors)
        sets, risks = whole.sets, whole.risks * ~training
        added = whole.terms() - self.likelihood(outcome, training)(predictors).terms()
        to_others, among = (added * training)[:, sets.events], sets.sums(risks)
        per_risk = np.divide(to_others, among, out=np.zeros_like(among), where=among > 0)
        return (added + risks * sets.exposure(per_risk))[:, ~training]

    def concordant_pairs(self, outcome: Outcome, predictor: Floats) -> tuple[float, float]:
        assert outcome.event is not None
        if outcome.entry is None:
            arrays = outcome.values, outcome.event, predictor, outcome.weights
            return concordant_pairs(*arrays, outcome.within)
        # A copy of each row, censored at its entry and of negative weight, takes it out again.
        weights, times = outcome.weights_of(), np.concatenate(on_one_axis(outcome)[::-1])
        events, risks = np.pad(outcome.event, (0, len(outcome))), np.tile(predictor, 2)
        return concordant_pairs(times, events, risks, np.append(weights, -weights))
