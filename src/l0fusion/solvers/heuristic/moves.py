"""Descent by single, swap, split and merge moves. Each keeps the labels allowed."""

import math

import numpy as np

from l0fusion.numerics.jit import inline_kernel, inner_kernel
from l0fusion.solvers.heuristic.grouping import (
    RSS_PRECISION,
    Grouping,
    Landscape,
    current_capacity,
    is_allowed,
    load,
    noise,
    objective,
    price_change,
    refit,
    relabel,
)
from l0fusion.solvers.least_squares import copy_labels

# Rounding can make moves cycle on collinear columns.
_MAX_ROUNDS = 60


@inline_kernel
def _regress_on_groups(land: Landscape, state: Grouping, j: int) -> float:
    """Regress column j on the groups' sums, into by_label[0], and return what is left of it."""
    left = land.gram[j, j]
    for k in range(len(state.size)):
        total = 0.0
        for other in range(1, len(state.size)):
            total += state.inverse[k, other] * state.cross[other, j]
        state.by_label[0, k] = total
        left -= total * state.cross[k, j]
    return max(left, 0.0)


@inline_kernel
def _move_cost(land: Landscape, state: Grouping, j: int, new: int, left: float) -> float:
    """Return the change in RSS if unit j moves and all values are refitted.

    The move is a rank-one change of the groups' design, so this takes O(1) after
    `_regress_on_groups`, which gives `left`.
    """
    old, slope, inverse = state.labels[j], state.slope[j], state.inverse
    alone = old > 0 and state.size[old] == land.rules.weight[j]
    if new > 0 and state.size[new] == 0:
        return -slope * slope / left if left > 1e-10 * land.gram[j, j] and not alone else np.inf
    step = state.value[new] - state.value[old]
    variance = inverse[new, new] + inverse[old, old] - 2.0 * inverse[new, old]
    if alone:
        return step * step / variance if variance > 0.0 else 0.0
    overlap = 1.0 + state.by_label[0, new] - state.by_label[0, old]
    divisor = overlap * overlap + variance * left
    change = step * step * left - 2.0 * step * overlap * slope - variance * slope * slope
    return change / divisor if divisor > 1e-10 else np.inf


@inner_kernel
def _move_each(land: Landscape, state: Grouping) -> bool:
    """Give each unit in turn its best label."""
    moved = False
    for j in range(len(state.labels)):
        old, weight = state.labels[j], land.rules.weight[j]
        if old == 0 and weight > state.spare_capacity[0]:
            continue
        left = _regress_on_groups(land, state, j)
        best, least = old, -RSS_PRECISION
        for new in range(len(state.size)):
            if new != old:
                cost = _move_cost(land, state, j, new, left)
                price = price_change(land.price, state.size, weight, old, new)
                if price != 0.0:
                    cost -= max(state.rss[0], RSS_PRECISION) * math.expm1(-price / land.n_samples)
                if cost < least and is_allowed(land.rules, state.labels, j, new, j):
                    best, least = new, cost
        if best != old:
            relabel(land, state, j, best)
            refit(land, state)
            moved = True
    return moved


@inline_kernel
def best_partner(land: Landscape, state: Grouping, j: int, least: float) -> tuple[int, float]:
    """Find the unit to trade labels with j at the lowest cost under `least`, or -1."""
    rules, labels, mine, best = land.rules, state.labels, state.labels[j], -1
    for i in range(len(labels)):
        step = state.value[np.uint64(labels[i])] - state.value[mine]
        distance = land.diagonal[j] + land.diagonal[i] - 2.0 * land.gram[j, i]
        cost = step * (step * distance - 2.0 * (state.slope[j] - state.slope[i]))
        theirs = labels[i]
        if (cost < least) & (theirs != mine):
            surplus = rules.weight[j] - rules.weight[i]
            needed = surplus if mine == 0 else -surplus if theirs == 0 else 0
            if (
                needed <= state.spare_capacity[0]
                and is_allowed(rules, labels, j, theirs, i)
                and is_allowed(rules, labels, i, mine, j)
            ):
                best, least = i, cost
    return best, least


@inner_kernel
def swap(land: Landscape, state: Grouping, i: int, j: int) -> None:
    first, second = state.labels[i], state.labels[j]
    relabel(land, state, i, second)
    relabel(land, state, j, first)


@inner_kernel
def _swap_each(land: Landscape, state: Grouping) -> bool:
    """Trade labels between pairs: the way on when capacity binds or columns are alike."""
    moved = False
    for j in range(len(state.labels)):
        if state.labels[j] > 0:
            partner, _ = best_partner(land, state, j, -RSS_PRECISION)
            if partner >= 0:
                swap(land, state, j, partner)
                moved = True
    if moved:
        refit(land, state)
    return moved


@inner_kernel
def descend(land: Landscape, state: Grouping) -> None:
    """Apply single moves and swaps until neither helps."""
    for _ in range(_MAX_ROUNDS):
        if not (_move_each(land, state) or _swap_each(land, state)):
            return


@inner_kernel
def _merge(land: Landscape, state: Grouping, source: int) -> None:
    """Empty a group into the one that costs least, the zero group included."""
    sink, least, inverse = source, np.inf, state.inverse
    for k in range(0 if land.rules.allow_zero else 1, len(state.size)):
        if k != source and (k == 0 or state.size[k] > 0):
            variance = inverse[k, k] + inverse[source, source] - 2.0 * inverse[k, source]
            cost = (state.value[k] - state.value[source]) ** 2 / max(variance, 1e-300)
            moving = state.size[source]
            cost += noise(land, state) * price_change(land.price, state.size, moving, source, k)
            if cost < least:
                sink, least = k, cost
    for j in range(len(state.labels)):
        if state.labels[j] == source and is_allowed(land.rules, state.labels, j, sink, j):
            relabel(land, state, j, sink)
    refit(land, state)


@inner_kernel
def _split(land: Landscape, state: Grouping, source: int, empty: int) -> None:
    """Move the members that the residual pulls hardest in one direction to a new group."""
    state.value[empty] = state.value[source]
    strongest = 0.0
    for j in range(len(state.labels)):
        if state.labels[j] == source and abs(state.slope[j]) > abs(strongest):
            strongest = state.slope[j]
    for j in range(len(state.labels)):
        room = source > 0 or land.rules.weight[j] <= state.spare_capacity[0]
        pulled = state.slope[j] * strongest > 0.25 * strongest * strongest
        leaves = state.labels[j] == source and room and pulled
        # Rivals may share the zero group, but must not leave it together.
        if leaves and is_allowed(land.rules, state.labels, j, empty, j):
            relabel(land, state, j, empty)
    refit(land, state)


@inner_kernel
def regroup(land: Landscape, state: Grouping, merged: int, split: int) -> None:
    """Merge one group away, split another into its place, descend, and keep that if better."""
    before, capacity = objective(land, state), current_capacity(state)
    copy_labels(state.labels, state.saved[0])
    if state.size[merged] > 0:
        _merge(land, state, merged)
    if state.size[merged] == 0 and split != merged:
        _split(land, state, split, merged)
    descend(land, state)
    if objective(land, state) > before - 1e-9:
        load(land, state, state.saved[0], capacity)


@inner_kernel
def shrink(land: Landscape, state: Grouping) -> None:
    """Drop the cheapest units until the labels are within capacity."""
    while state.spare_capacity[0] < 0:
        best, least, zero = -1, np.inf, 0
        for j in range(len(state.labels)):
            if state.labels[j] > 0 and is_allowed(land.rules, state.labels, j, zero, j):
                cost = _move_cost(land, state, j, zero, _regress_on_groups(land, state, j))
                cost /= min(land.rules.weight[j], -state.spare_capacity[0])
                if best < 0 or cost < least:
                    best, least = j, cost
        if best < 0:
            load(land, state, land.rules.sparsest, current_capacity(state))
            return
        relabel(land, state, best, zero)
        refit(land, state)
