"""Rows or clusters that hold so much of the weight that they would decide a result alone."""

from dataclasses import replace

import numpy as np

from l0fusion.families import Outcome

# A unit may hold this share of the weight, or this many times the mean unit's if that is more.
_MOST_SHARE = 0.02
_MOST_TIMES_MEAN = 3
# A unit gets a warning at so many times its allowance.
_DOMINANT = 2


def _allowed_share(outcome: Outcome) -> float:
    return max(_MOST_SHARE, _MOST_TIMES_MEAN / outcome.n_units)


def with_capped_weights(outcome: Outcome) -> Outcome:
    """Scale down each unit that holds more than its allowed share. Most designs have none."""
    weights, share = outcome.weights_of(), _allowed_share(outcome)
    totals = outcome.totals(weights)
    if totals.max() <= share * totals.sum():
        return outcome
    # With the k heaviest at the cap, it is the allowed share of k caps and all lighter units.
    falling = np.sort(totals)[::-1]
    lighter = np.cumsum(falling[::-1])[::-1]
    room = 1 / share - np.arange(len(falling))
    k = np.argmax(falling * room <= lighter)
    capped = weights * np.minimum(lighter[k] / room[k] / totals, 1.0)[outcome.units]
    return replace(outcome, weights=capped / capped.mean())


def dominance_warning(outcome: Outcome) -> str:
    """Name the weight or the cluster that dominates the fit; give "" if none does."""
    totals = outcome.totals(outcome.weights_of())
    largest = totals.max()
    share = largest / totals.sum()
    if share <= min(_DOMINANT * _allowed_share(outcome), (1 + _allowed_share(outcome)) / 2):
        return ""
    unit = outcome.unit_name
    what = "the rows" if outcome.weights is None else "the weight"
    cure = "Check the clusters" if outcome.weights is None else "Check the weights, or trim them"
    return (
        f"One {unit} holds {share:.0%} of {what}, {largest / np.median(totals):,.0f} times as much "
        f"as the median {unit}. The fit and its intervals rest largely on it. {cure}."
    )
