"""Annealed Gibbs sweeps over the labels, and the searches that are built from them."""

import math

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel, vector_kernel
from l0fusion.solvers.heuristic.grouping import (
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
    uniform,
)
from l0fusion.solvers.heuristic.moves import best_partner, descend, regroup, shrink, swap
from l0fusion.solvers.least_squares import copy_labels

# Heat is temperature in units of the noise variance; 2 samples the posterior of the labels.
_FINAL_HEAT = 0.5
# A move that costs this many temperatures is too unlikely to be worth an exponential.
_FROZEN = 9.0


@inline_kernel
def _resample(land: Landscape, state: Grouping, j: int, worth: float, temperature: float) -> None:
    """Draw unit j's label given all others and the groups' values."""
    old, weight, odds = state.labels[j], land.rules.weight[j], state.by_label[0]
    total, coldness = 0.0, 1.0 / temperature
    for new in range(len(state.size)):
        step = state.value[new] - state.value[old]
        cost = step * (step * land.gram[j, j] - 2.0 * state.slope[j])
        if new != old:
            cost += worth * price_change(land.price, state.size, weight, old, new)
            exists = new == 0 or state.size[new] > 0
            likely = cost * coldness < _FROZEN
            if likely and exists and is_allowed(land.rules, state.labels, j, new, j):
                total += math.exp(min(-cost * coldness, 200.0))
        odds[new] = total
    if total > 0.0:
        draw = uniform(state) * (total + 1.0)
        for new in range(len(state.size)):
            if draw < odds[new]:
                relabel(land, state, j, new)
                return


@inner_kernel
def _sweep(land: Landscape, state: Grouping, temperature: float) -> None:
    worth = noise(land, state)
    for j in range(len(state.labels)):
        shut_out = state.labels[j] == 0 and land.rules.weight[j] > state.spare_capacity[0]
        if not shut_out:
            _resample(land, state, j, worth, temperature)
        has_rivals = land.rules.rival_start[j + 1] > land.rules.rival_start[j]
        if (shut_out or has_rivals) and uniform(state) < 0.3:
            threshold = -temperature * math.log(1.0 - uniform(state))
            partner, _ = best_partner(land, state, j, threshold)
            if partner >= 0:
                swap(land, state, j, partner)
    refit(land, state)


@inner_kernel
def _improve(land: Landscape, state: Grouping, heat: float, sweeps: int, regroups: int) -> None:
    """Anneal from `heat`, descend, and try random merges and splits."""
    # With too few groups for the data, the misfit and not the noise sets the barriers.
    misfit = (state.rss[0] - land.floor) / len(state.labels)
    for sweep in range(sweeps):
        scale = max(noise(land, state), misfit)
        _sweep(land, state, scale * (heat + (_FINAL_HEAT - heat) * sweep / sweeps))
    descend(land, state)
    n_groups = land.rules.n_groups
    for _ in range(regroups):
        merged = 1 + int(uniform(state) * n_groups)
        regroup(land, state, merged, int(uniform(state) * (n_groups + 1)))


@inner_kernel
def _improve_or_restore(
    land: Landscape, state: Grouping, heat: float, sweeps: int, regroups: int
) -> None:
    before = objective(land, state)
    copy_labels(state.labels, state.saved[1])
    _improve(land, state, heat, sweeps, regroups)
    if objective(land, state) > before:
        load(land, state, state.saved[1], current_capacity(state))


@vector_kernel
def search_from(
    land: Landscape,
    state: Grouping,
    start: Ints,
    capacity: int,
    heat: float,
    sweeps: int,
    regroups: int,
) -> float:
    """Leave a local optimum in `state.labels` and return its objective.

    `start` may exceed the capacity, but must meet the other constraints.
    """
    load(land, state, start, capacity)
    shrink(land, state)
    if sweeps > 0:
        descend(land, state)
    _improve(land, state, heat, sweeps, regroups)
    return objective(land, state)


@vector_kernel
def walk_sizes(
    land: Landscape,
    state: Grouping,
    sizes: Ints,
    sweeps: int,
    enough: float,
    labels: Ints,
    scores: Floats,
) -> None:
    """Walk down the falling `sizes` and up again, improving `labels` and their `scores`.

    Each size starts from its neighbour's best. Sizes take turns to be annealed, unless their
    objective is already under `enough`.
    """
    n_sizes = len(sizes)
    stride = 1 + n_sizes // 16
    for step in range(2 * n_sizes - 1):
        at = step if step < n_sizes else 2 * n_sizes - 2 - step
        neighbour = max(at - 1, 0) if step < n_sizes else at + 1
        load(land, state, labels[neighbour], sizes[at])
        shrink(land, state)
        descend(land, state)
        if step % stride == 0 and objective(land, state) >= enough:
            _improve_or_restore(land, state, 4.0, sweeps, 1)
        if objective(land, state) < scores[at]:
            scores[at] = objective(land, state)
            copy_labels(state.labels, labels[at])
