"""Who is at risk at each event. The partial likelihood sees its rows only through these sums."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np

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
        self.weights, self.failures = weights, weights * outcome.event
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

    @abstractmethod
    def sums(self, values: Floats) -> Floats:
        """Sum the rows' `values` over each risk set."""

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
        super().__init__(outcome, weights, -outcome.values)
        self._segment = 2 * np.searchsorted(self._places, -outcome.values) + (self.failures > 0)
        self._n_segments = 2 * len(self._places) + 1

    def sums(self, values: Floats) -> Floats:
        lines = values.reshape(-1, values.shape[-1])
        totals = np.empty((len(lines), self._n_segments))
        for total, line in zip(totals, lines, strict=True):
            total[:] = np.bincount(self._segment, line, self._n_segments)
        tied = totals[:, 1::2].take(self._time, axis=1)
        tied *= self._staying
        tied += totals.cumsum(axis=1).take(2 * self._time, axis=1)
        return tied.reshape(*values.shape[:-1], len(self._time))

    def exposure(self, terms: Floats) -> Floats:
        totals = np.zeros((*terms.shape[:-1], self._n_segments))
        totals[..., :-1:2] = self._by_time(terms)
        totals = totals[..., ::-1].cumsum(axis=-1)[..., ::-1]
        totals[..., 1::2] += self._by_time(terms * self._staying)
        return totals.take(self._segment, axis=-1)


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

        lines = np.require(values.reshape(-1, values.shape[-1]), np.float64, ["C", "W"])
        totals = np.zeros((len(lines), len(self._places)))
        add_to_times(self._spells, lines, totals)
        tied = self._by_time(lines.take(self.events, axis=1)).take(self._time, axis=1)
        tied *= self._staying
        tied += totals.take(self._time, axis=1)
        return tied.reshape(*values.shape[:-1], len(self._time))

    def exposure(self, terms: Floats) -> Floats:
        from l0fusion.families.spell_kernel import add_to_rows

        lines = terms.reshape(math.prod(terms.shape[:-1]), terms.shape[-1])
        totals = np.zeros((len(lines), len(self.weights)))
        totals[:, self.events] = self._by_time(lines * self._staying).take(self._time, axis=1)
        add_to_rows(self._spells, np.require(self._by_time(lines), np.float64, ["C", "W"]), totals)
        return totals.reshape(*terms.shape[:-1], len(self.weights))
