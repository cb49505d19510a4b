"""Survival over time: Kaplan and Meier's estimate, and the baseline hazard of Cox's model."""

import numpy as np

from l0fusion.families.outcome import Outcome
from l0fusion.families.risk_sets import RiskSets
from l0fusion.numerics.arrays import Floats


def at_risk(outcome: Outcome, times: Floats, values: Floats) -> Floats:
    """Sum `values` over the rows at risk at each of the `times`, whatever their sets."""

    def from_then_on(ends: Floats) -> Floats:
        order = np.argsort(ends)
        tails = np.append(np.cumsum(values[order][::-1])[::-1], 0.0)
        return tails[np.searchsorted(ends[order], times)]

    to_enter = 0.0 if outcome.entry is None else from_then_on(outcome.entry)
    return from_then_on(outcome.values) - to_enter


def kaplan_meier(outcome: Outcome) -> tuple[Floats, Floats, Floats]:
    """Give the distinct times, the survival just after each, and the variance of its log.

    Each step's variance is linearised, which for equal weights gives Greenwood's formula.
    """
    assert outcome.event is not None
    times, at = np.unique(outcome.values, return_inverse=True)
    weights = outcome.weights_of()
    events, event_squares = (np.bincount(at, w * outcome.event) for w in (weights, weights**2))
    total, squares = (at_risk(outcome, times, w) for w in (weights, weights**2))
    hazard = np.minimum(events / total, 1.0)
    spread = event_squares * (1 - hazard) ** 2 + (squares - event_squares) * hazard**2
    with np.errstate(all="ignore"):
        return times, np.cumprod(1 - hazard), np.cumsum(spread / (total - events) ** 2)


def cumulative_hazards(outcome: Outcome, risks: Floats, times: Floats) -> Floats:
    """Give the hazard up to each time for a relative hazard of 1, with a line for each set.

    Ties follow Efron's rule, as in R's survfit. After a set's last exit, its hazard is NaN.
    """
    sets = RiskSets.of(outcome, outcome.weights_of())
    steps = sets.counts / sets.sums(risks * sets.weights)
    of_row = np.zeros(len(outcome), np.int64) if outcome.sets is None else outcome.sets.of_row
    n_sets, hazards = of_row.max() + 1, []
    for time in times:
        reached = steps * (outcome.values[sets.events] <= time)
        is_followed = np.bincount(of_row, outcome.values >= time) > 0
        totals = np.bincount(of_row[sets.events], reached, n_sets)
        hazards.append(np.where(is_followed, totals, np.nan))
    return np.column_stack(hazards)
