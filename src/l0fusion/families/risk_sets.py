"""Who is at risk at each event. The partial likelihood sees its rows only through these sums."""

from abc import ABC, abstractmethod

import numpy as np

from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Floats, Ints

# Times that are closer than this share of a typical one differ only by rounding.
_SAME_TIME = np.sqrt(np.finfo(float).eps)


def with_near_ties_joined(times: Floats) -> Floats:
    """Give the earliest of each run of times that differ only by rounding, as R's `timefix` does.

    A difference of two dates has the dates' error, however short it is, so all times get one
    tolerance. Unlike R's, it follows the unit of time, and one wild time cannot widen it.
    """
    distinct, position = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return times
    tolerance = _SAME_TIME * np.quantile(np.abs(distinct), 0.75, method="lower")
    opens_run = np.append(True, np.diff(distinct) > tolerance)
    return distinct[opens_run][np.cumsum(opens_run) - 1][position]


class RiskSets(ABC):
    """A linear map from n rows to E events. The sets need not be nested.

    Attributes
    ----------
    weights, failures : arrays of shape (n,), the rows' weights, and those of their events
    events : array of shape (E,), each event's row
    counts : array of shape (E,), the mean weight of the events that tie with it
    """

    weights: Floats
    failures: Floats
    events: Ints
    counts: Floats

    @abstractmethod
    def sums(self, values: Floats) -> Floats:
        """Sum the rows' `values` over each risk set."""

    @abstractmethod
    def exposure(self, terms: Floats) -> Floats:
        """Sum the events' `terms` over the risk sets that each row is in: `sums`, transposed."""

    @abstractmethod
    def tie_means(self, terms: Floats) -> Floats:
        """Give each event the mean of `terms` over those that tie with it."""


class NestedRiskSets(RiskSets):
    """All rows are at risk from the start, and share one baseline. Events come latest first.

    Rows fall into segments, latest first: those censored since a time of events, then those
    events, and so on. The l-th of d tied events has all earlier segments at risk, and the share
    1 − l/d of its own.
    """

    def __init__(self, outcome: Outcome, weights: Floats) -> None:
        assert outcome.event is not None
        self.weights, self.failures = weights, weights * outcome.event
        fails, back = self.failures > 0, -outcome.values
        times, ties = np.unique(back[fails], return_counts=True)
        self._segment = 2 * np.searchsorted(times, back) + fails
        self._n_segments = 2 * len(times) + 1
        self._firsts, self._time = np.cumsum(ties) - ties, np.repeat(np.arange(len(ties)), ties)
        self.events = np.flatnonzero(fails)[np.argsort(back[fails], kind="stable")]
        self._gone = (np.arange(len(self._time)) - self._firsts[self._time]) / ties[self._time]
        self._ties = ties
        self.counts = self.tie_means(weights[self.events])

    def tie_means(self, terms: Floats) -> Floats:
        return (self._by_time(terms) / self._ties)[..., self._time]

    def _by_time(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self._firsts, axis=-1) if len(self._firsts) else terms

    def sums(self, values: Floats) -> Floats:
        lines = values.reshape(-1, values.shape[-1])
        totals = np.empty((len(lines), self._n_segments))
        for total, line in zip(totals, lines, strict=True):
            total[:] = np.bincount(self._segment, line, self._n_segments)
        tied = totals[:, 1::2].take(self._time, axis=1)
        tied *= 1 - self._gone
        tied += totals.cumsum(axis=1).take(2 * self._time, axis=1)
        return tied.reshape(*values.shape[:-1], len(self._time))

    def exposure(self, terms: Floats) -> Floats:
        totals = np.zeros((*terms.shape[:-1], self._n_segments))
        totals[..., :-1:2] = self._by_time(terms)
        totals = totals[..., ::-1].cumsum(axis=-1)[..., ::-1]
        totals[..., 1::2] += self._by_time(terms * (1 - self._gone))
        return totals.take(self._segment, axis=-1)
