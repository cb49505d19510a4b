"""Who is at risk at each event. The partial likelihood sees its rows only through these sums."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from l0fusion.families.likelihood import as_lines
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Floats, Ints


class RiskSets(ABC):
    """A linear map from n rows to E events, with Efron's rule for ties.

    The l-th of d tied events has the share 1 − l/d of those d at risk.

    Attributes
    ----------
    weights, failures : arrays of shape (n,), the rows' weights, and those of their events
    events : array of shape (E,), each event's row
    counts : array of shape (E,), the mean weight of the events that tie with it
    """

    def __init__(self, outcome: Outcome, weights: Floats, places: Floats | Ints) -> None:
        """Events come in the order of their `places`, which are equal for those that tie."""
        assert outcome.event is not None
        self.weights = weights.astype(np.float64)
        self.failures = self.weights * outcome.event
        fails = self.failures > 0
        self._places, self._ties = np.unique(places[fails], return_counts=True)
        self._firsts = np.cumsum(self._ties) - self._ties
        self._time = np.repeat(np.arange(len(self._ties)), self._ties)
        self.events = np.flatnonzero(fails)[np.argsort(places[fails], kind="stable")]
        turn = np.arange(len(self._time)) - self._firsts[self._time]
        self._staying = 1 - turn / self._ties[self._time]
        self.counts = self.tie_means(weights[self.events])

    @staticmethod
    def of(outcome: Outcome, weights: Floats) -> "RiskSets":
        is_nested = outcome.entry is None and outcome.within is None
        return (NestedRiskSets if is_nested else SpellRiskSets)(outcome, weights)

    def risks(self, eta: Floats) -> tuple[Floats, Floats]:
        """Give the weighted exp(η), and the sum of η over the events, with the highest η as 0."""
        from l0fusion.families.nested_kernel import fill_risks

        lines = as_lines(eta)
        risks, totals = np.empty(lines.shape), np.empty(len(lines))
        fill_risks(lines, lines.max(axis=1), self.weights, self.failures, risks, totals)
        return risks.reshape(eta.shape), totals.reshape(eta.shape[:-1])

    @abstractmethod
    def sums(self, values: Floats) -> Floats:
        """Sum the rows' `values` over each risk set."""

    def sums_of_products(self, columns: Floats, factors: Floats) -> Floats:
        """Give the `sums` of `columns` (..., d, n) times the rows' `factors` (..., n)."""
        return self.sums(columns * factors[..., None, :])

    @abstractmethod
    def exposure(self, terms: Floats) -> Floats:
        """Sum the events' `terms` over the risk sets that each row is in: `sums`, transposed."""

    def with_times_weighted(self, factors: Floats) -> "RiskSets":
        """Multiply each event's term of the likelihood by its row's factor. Ties share one."""
        weighted = copy.copy(self)
        weighted.failures = self.failures * factors
        weighted.counts = self.counts * factors[self.events]
        return weighted

    def tie_means(self, terms: Floats) -> Floats:
        """Give each event the mean of `terms` over those that tie with it."""
        return (self._by_time(terms) / self._ties)[..., self._time]

    def _by_time(self, terms: Floats) -> Floats:
        has_ties = len(self._firsts) < len(self._time)
        return np.add.reduceat(terms, self._firsts, axis=-1) if has_ties else terms


class NestedRiskSets(RiskSets):
    """All rows are at risk from the start, and share one baseline. Events come latest first.

    Rows fall into segments, latest first: those censored since a time of events, then those
    events, and so on. An event has all earlier segments at risk.
    """

    def __init__(self, outcome: Outcome, weights: Floats) -> None:
        from l0fusion.families.nested_kernel import segments_of

        super().__init__(outcome, weights, -outcome.values)
        of_times = self._places.astype(np.float64)
        self._segments = segments_of(-outcome.values, of_times, self.events, self._staying)
        self._ones = np.ones((1, len(weights)))

    def sums(self, values: Floats) -> Floats:
        totals = self._sums(as_lines(values)[None], self._ones)
        return totals.reshape(*values.shape[:-1], len(self.events))

    def sums_of_products(self, columns: Floats, factors: Floats) -> Floats:
        if columns.shape[:-2] != factors.shape[:-1]:
            return super().sums_of_products(columns, factors)
        totals = self._sums(as_lines(columns, 2), as_lines(factors))
        return totals.reshape(*columns.shape[:-1], len(self.events))

    def _sums(self, columns: Floats, factors: Floats) -> Floats:
        from l0fusion.families.nested_kernel import sum_over_sets

        totals = np.empty((*columns.shape[:2], len(self.events)))
        sum_over_sets(self._segments, columns, factors, totals)
        return totals

    def exposure(self, terms: Floats) -> Floats:
        from l0fusion.families.nested_kernel import sum_over_events

        totals = np.empty((*terms.shape[:-1], len(self.weights)))
        sum_over_events(self._segments, as_lines(terms), as_lines(totals))
        return totals


def on_one_axis(outcome: Outcome) -> tuple[Ints, Ints]:
    """Rank the entries and the exits, so that each set has its own stretch of time."""
    entry = np.full(len(outcome), -np.inf) if outcome.entry is None else outcome.entry
    ranks = np.unique([entry, outcome.values], return_inverse=True)[1].reshape(2, -1)
    if outcome.sets is not None:
        ranks = ranks + outcome.sets.of_row * (ranks.max() + 1)
    return ranks[0], ranks[1]


class SpellRiskSets(RiskSets):
    """A row is at risk in its own set, after its entry and up to its exit."""

    def __init__(self, outcome: Outcome, weights: Floats) -> None:
        from l0fusion.families.spell_kernel import spells_of

        entries, exits = on_one_axis(outcome)
        super().__init__(outcome, weights, exits)
        first, beyond = np.searchsorted(self._places, [entries, exits], side="right")
        # The time of a row's own event is left to Efron's rule.
        self._spells = spells_of(first, beyond - 1 - (self.failures > 0), len(self._places))

    def sums(self, values: Floats) -> Floats:
        from l0fusion.families.spell_kernel import add_to_times

        lines = as_lines(values)
        totals = np.zeros((len(lines), len(self._places)))
        add_to_times(self._spells, lines, totals)
        tied = self._by_time(lines.take(self.events, axis=1)).take(self._time, axis=1)
        tied *= self._staying
        tied += totals.take(self._time, axis=1)
        return tied.reshape(*values.shape[:-1], len(self._time))

    def exposure(self, terms: Floats) -> Floats:
        from l0fusion.families.spell_kernel import add_to_rows

        lines = as_lines(terms)
        totals = np.zeros((len(lines), len(self.weights)))
        totals[:, self.events] = self._by_time(lines * self._staying).take(self._time, axis=1)
        add_to_rows(self._spells, as_lines(self._by_time(lines)), totals)
        return totals.reshape(*terms.shape[:-1], len(self.weights))
