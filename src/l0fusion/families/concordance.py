"""Harrell's concordance: how often the row that fails first had the higher risk."""

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints


def concordant_pairs(
    time: Floats | Ints,
    event: Bools | Floats,
    risk: Floats,
    weights: Floats | None = None,
    sets: Ints | None = None,
) -> tuple[float, float]:
    """Count the concordant pairs, with ties in risk as halves, and the comparable pairs.

    As in R's `survival::concordance`, an event is comparable with every later row and with those
    censored at its own time, but not with another event at that time. With one time for all rows
    and the cases as events, the ratio is the AUC. A pair counts as the product of its `weights`.
    With `sets`, only pairs within a set count. It takes O(n log n).
    """
    if sets is not None:
        ranks = np.unique(time, return_inverse=True)[1]
        time = ranks + sets * len(ranks)
    failed = np.asarray(event, bool)
    # A row censored at some time outlives the events at that time.
    stage = 2 * np.unique(time, return_inverse=True)[1] + ~failed
    weights = np.ones(len(stage)) if weights is None else weights
    sets = np.zeros(len(stage), np.int64) if sets is None else sets
    passed, set_ends = np.cumsum(np.bincount(stage, weights)), np.cumsum(np.bincount(sets, weights))
    comparable = float(weights[failed] @ (set_ends[sets] - passed[stage])[failed])
    rank = np.unique(risk, return_inverse=True)[1]
    # A later set has higher ranks either way round, so no pair between sets falls.
    top = rank.max(initial=0)
    concordant = _falls(stage, failed, weights, sets * (top + 1) + rank)
    discordant = _falls(stage, failed, weights, sets * (top + 1) + top - rank)
    return (comparable + concordant - discordant) / 2, comparable


def _falls(stage: Ints, failed: Bools, weights: Floats, rank: Ints) -> float:
    """Count the pairs of an event and a row of a later stage that has a lower rank.

    A pair is counted at the highest bit in which its ranks differ. Splitting stably by each bit
    in turn keeps rows that agree on the higher bits next to each other, and in order.
    """
    order = np.lexsort((rank, stage))  # ranks rise within a stage, so no pair there counts
    rank, failed, weights, count = rank[order], failed[order], weights[order], 0.0
    for bit in reversed(range(int(rank.max(initial=0)).bit_length())):
        is_high = (rank >> bit) % 2 == 1
        high_events = weights * (failed & is_high)
        before = np.cumsum(high_events) - high_events
        opens_run = np.diff(rank >> (bit + 1), prepend=-1) != 0
        count += float((before - np.maximum.accumulate(before * opens_run)) @ (weights * ~is_high))
        order = np.concatenate([np.flatnonzero(~is_high), np.flatnonzero(is_high)])
        rank, failed, weights = rank[order], failed[order], weights[order]
    return count
