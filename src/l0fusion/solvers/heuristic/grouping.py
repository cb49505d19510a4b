"""The state of a local search, and the updates that keep it consistent."""

import math
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel
from l0fusion.solvers.instance import Rules
from l0fusion.solvers.least_squares import add_multiple, copy_labels, dot, fill

# The Gram matrix gives an RSS to about this precision; RSS(0) is near 1.
RSS_PRECISION = 1e-13


class Landscape(NamedTuple):
    """What a local search minimises: n log RSS + Σ_k price[k > 0, size of group k]."""

    gram: Floats
    diagonal: Floats
    moment: Floats
    null_rss: float
    floor: float
    n_samples: int
    price: Floats
    rules: Rules


class Grouping(NamedTuple):
    """Labels with their fit. Arrays by label have the zero group at index 0.

    With w_k the sum of group k's columns and r the residual: cross[k, j] = w_kᵀx_j,
    slope[j] = x_jᵀr, and `inverse` inverts the matrix of the w_kᵀw_l as of the last `refit`.
    """

    labels: Ints
    size: Ints
    value: Floats
    cross: Floats
    inverse: Floats
    slope: Floats
    rss: Floats
    spare_capacity: Ints
    by_label: Floats
    saved: Ints
    random_state: Ints


def new_grouping(landscape: Landscape, seed: int) -> Grouping:
    n_units, n_labels = len(landscape.moment), landscape.rules.n_groups + 1
    return Grouping(
        labels=np.zeros(n_units, dtype=np.int64),
        size=np.zeros(n_labels, dtype=np.int64),
        value=np.zeros(n_labels),
        cross=np.zeros((n_labels, n_units)),
        inverse=np.zeros((n_labels, n_labels)),
        slope=np.zeros(n_units),
        rss=np.zeros(1),
        spare_capacity=np.zeros(1, dtype=np.int64),
        by_label=np.zeros((2, n_labels)),
        saved=np.zeros((2, n_units), dtype=np.int64),
        random_state=np.array([seed], dtype=np.int64),
    )


@inline_kernel
def uniform(state: Grouping) -> float:
    """Draw from [0, 1) by SplitMix64, whose state is the search's own and not the thread's."""
    bits = np.uint64(state.random_state[0]) + np.uint64(0x9E3779B97F4A7C15)
    state.random_state[0] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner_kernel
def load(land: Landscape, state: Grouping, labels: Ints, capacity: int) -> None:
    """Rebuild the state from labels, which also clears accumulated rounding."""
    copy_labels(labels, state.labels)
    state.spare_capacity[0] = capacity
    for k in range(len(state.size)):
        state.size[k] = 0
        fill(state.cross[k], 0.0)
    for j in range(len(labels)):
        state.size[labels[j]] += land.rules.weight[j]
        if labels[j] > 0:
            state.spare_capacity[0] -= land.rules.weight[j]
            add_multiple(state.cross[labels[j]], 1.0, land.gram[j])
    refit(land, state)


@inner_kernel
def current_capacity(state: Grouping) -> int:
    capacity = state.spare_capacity[0]
    for k in range(1, len(state.size)):
        capacity += state.size[k]
    return capacity


@inner_kernel
def refit(land: Landscape, state: Grouping) -> None:
    """Set the values by least squares. An empty or redundant group gets 0."""
    n_labels, moment, scale = len(state.size), state.by_label[0], state.by_label[1]
    for k in range(n_labels):
        fill(state.inverse[k], 0.0)
        moment[k] = scale[k] = 0.0
    for j in range(len(state.labels)):
        label = state.labels[j]
        if label > 0:
            moment[label] += land.moment[j]
            scale[label] += land.gram[j, j]
            for k in range(1, n_labels):
                state.inverse[label, k] += state.cross[k, j]
    _invert(state.inverse, scale)
    fill(state.slope, 0.0)
    add_multiple(state.slope, 1.0, land.moment)
    for k in range(1, n_labels):
        state.value[k] = dot(state.inverse[k], moment)
        add_multiple(state.slope, -state.value[k], state.cross[k])
    state.rss[0] = land.null_rss - dot(state.value, moment)


@inner_kernel
def _invert(matrix: Floats, scale: Floats) -> None:
    """Invert in place by Gauss-Jordan steps, leaving zeros where a pivot vanishes."""
    n = len(matrix)
    for k in range(n):
        if scale[k] == 0.0 or matrix[k, k] <= 1e-11 * scale[k]:
            for i in range(n):
                matrix[i, k] = matrix[k, i] = 0.0
            continue
        reciprocal = 1.0 / matrix[k, k]
        matrix[k, k] = 1.0
        for i in range(n):
            matrix[k, i] *= reciprocal
        for i in range(1, n):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for column in range(n):
                    matrix[i, column] -= factor * matrix[k, column]


@inline_kernel
def relabel(land: Landscape, state: Grouping, j: int, new: int) -> None:
    """Move unit j in O(p), keeping the groups' values as they are."""
    old, weight = state.labels[j], land.rules.weight[j]
    step = state.value[new] - state.value[old]
    state.rss[0] += step * (step * land.gram[j, j] - 2.0 * state.slope[j])
    add_multiple(state.slope, -step, land.gram[j])
    if old > 0:
        add_multiple(state.cross[old], -1.0, land.gram[j])
        state.spare_capacity[0] += weight
    if new > 0:
        add_multiple(state.cross[new], 1.0, land.gram[j])
        state.spare_capacity[0] -= weight
    state.size[old] -= weight
    state.size[new] += weight
    state.labels[j] = new


@inline_kernel
def is_allowed(rules: Rules, labels: Ints, j: int, label: int, leaving: int) -> bool:
    """Say whether unit j may take `label` once unit `leaving` has left it, capacity aside."""
    if label == 0 and (rules.rivals_share_zero or not rules.allow_zero):
        return rules.allow_zero
    for at in range(rules.rival_start[j], rules.rival_start[j + 1]):
        if labels[rules.rivals[at]] == label and rules.rivals[at] != leaving:
            return False
    return True


@inline_kernel
def noise(land: Landscape, state: Grouping) -> float:
    """Return RSS / n: the RSS that one unit of the objective is worth."""
    return max(state.rss[0], RSS_PRECISION) / land.n_samples


@inline_kernel
def price_change(price: Floats, size: Ints, weight: int, old: int, new: int) -> float:
    """Return the change in label cost when `weight` features change group."""
    source, sink = min(old, 1), min(new, 1)
    left = price[source, size[old] - weight] - price[source, size[old]]
    return left + price[sink, size[new] + weight] - price[sink, size[new]]


@inner_kernel
def objective(land: Landscape, state: Grouping) -> float:
    total = land.n_samples * math.log(max(state.rss[0], RSS_PRECISION))
    for k in range(len(state.size)):
        total += land.price[min(k, 1), state.size[k]]
    return total
