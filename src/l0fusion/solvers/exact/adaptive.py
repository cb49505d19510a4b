"""A tree in which every node chooses its own next unit: the one that leaves the least to search.

With b the unfused fit and Σ the inverse Gram matrix, RSS(β) = RSS(b) + (β − b)ᵀ Σ⁻¹ (β − b). A
label is one linear constraint: β_j = 0, or β_j = β_l for the group's first member l, its leader.
Imposing it is conditioning a normal law on it, and raises the least RSS by mean² / variance of the
contrast. So a node knows what each label would cost each unit, for a rank-one update.

This is Cholesky's factorisation of the contrasts' covariance, whose error is about the rounding
unit times the size and the condition number. So it needs a well-conditioned Σ, and a margin.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, vector_kernel
from l0fusion.solvers.exact.lanes import WIDTH, aligned_zeros, if_less, load, spread, store
from l0fusion.solvers.exact.stack import (
    UNLABELLED,
    Stack,
    give_label,
    is_full,
    keep_only,
    list_children,
    next_child,
    store_waiting,
)
from l0fusion.solvers.instance import Instance, Rules
from l0fusion.solvers.least_squares import Columns, copy_labels, fill, least_squares, must_beat

# Beyond these a node costs too much, and a unit with its label overflows a stored node's 16 bits.
_MAX_UNITS = 250
_MAX_GROUPS = 30
_MAX_CONDITION = 1e6
# Bounds give up this share of their rise, and this much besides; RSS(0) is near 1.
_MARGIN = 1e-6
_ROUNDING = 1e-15
# A child's weight reaches zero beyond the radius, by this share of the root's room for cost.
_SLACK = 0.1


class AdaptiveTree(NamedTuple):
    """RSS(β) ≥ floor + (β − unfused)ᵀ covariance⁻¹ (β − unfused).

    A node counts as `node_steps` steps of a fixed order's search.
    """

    unfused: Floats
    covariance: Floats
    floor: float
    node_steps: int

    @property
    def root_bound(self) -> float:
        return self.floor


class Laws(NamedTuple):
    """The normal law of β at each node of the current path; index d is for d labelled units.

    with_leader[d, k] is the covariance with group k's value, and with_next[d] that with unit
    order[d]. The whole matrix is Σ less the outer products of explained[:d]. Label 0 has the value
    0, which is kept as a last unit without variance. `taken` is inf for labelled units and the
    padding, and `weight` is scratch. This tree charges `nothing_ahead` for the unlabelled units.
    """

    order: Ints
    leader: Ints
    mean: Floats
    variance: Floats
    with_leader: Floats
    with_next: Floats
    explained: Floats
    taken: Floats
    weight: Floats
    nothing_ahead: Floats


def adaptive_tree(instance: Instance, node_steps: int) -> AdaptiveTree | None:
    """Build the tree, or give None if the problem is too large or too collinear for it."""
    columns, n_units = instance.columns, instance.n_units
    if n_units > min(len(columns.target), _MAX_UNITS) or instance.rules.n_groups > _MAX_GROUPS:
        return None
    directions, singular, rotation = np.linalg.svd(columns.vectors, full_matrices=False)
    if not singular[0] ** 2 < _MAX_CONDITION * singular[-1] ** 2:
        return None
    root = directions / singular
    unfused, covariance = aligned_zeros(n_units), aligned_zeros(n_units, n_units + WIDTH)
    unfused[:n_units] = root @ (rotation @ columns.target)
    covariance[:, :n_units] = (1 + _MARGIN) * (root @ root.T)
    unexplained = columns.target - unfused[:n_units] @ columns.vectors
    floor = columns.floor + float(unexplained @ unexplained) - _ROUNDING
    return AdaptiveTree(unfused, covariance, floor, node_steps)


def new_laws(instance: Instance) -> Laws:
    n_units, n_labels = instance.n_units, instance.rules.n_groups + 1
    width = len(aligned_zeros(n_units))
    # The further vector stays zero, and holds the leader of label 0.
    mean, variance, with_next, explained = aligned_zeros(4, n_units + 1, width + WIDTH)
    return Laws(
        np.zeros(n_units, dtype=np.int64),
        np.full(n_labels, width),
        mean,
        variance,
        aligned_zeros(n_units + 1, n_labels, width + WIDTH),
        with_next,
        explained,
        aligned_zeros(width),
        aligned_zeros(width),
        np.zeros(1),
    )


@inline_kernel
def _start(tree: AdaptiveTree, stack: Stack, laws: Laws, capacity: int) -> None:
    stack.cost[0, 0], stack.room[0] = tree.floor, capacity
    fill(laws.taken, np.inf)
    for unit in range(len(laws.order)):
        stack.labels[unit], laws.taken[unit] = UNLABELLED, 0.0
        laws.mean[0, unit], laws.variance[0, unit] = tree.unfused[unit], tree.covariance[unit, unit]


@inline_kernel
def _next_unit(rules: Rules, stack: Stack, laws: Laws, depth: int, spare: float) -> int:
    """Choose the unit whose children weigh least. Nothing here enters a bound.

    A child that costs the share x of `spare` weighs (1 − x)⁴, a guess at the size of its subtree.
    """
    mean, variance, weight = laws.mean[depth], laws.variance[depth], laws.weight
    zero, one, rate = spread(0.0), spread(1.0), spread(1.0 / spare)
    for at in range(0, len(weight), WIDTH):
        store(weight, at, load(laws.taken, at))
    # A child that takes one of the last places for a non-zero unit leaves less to search.
    room = stack.room[depth]
    scarce = room / (room + 2) if room < len(laws.order) - depth else 1.0
    for label in range(0 if rules.allow_zero else 1, stack.opened[depth] + 1):
        leader, shared = laws.leader[label], laws.with_leader[depth, label]
        value, doubt = spread(mean[leader]), spread(variance[leader])
        share = spread(scarce if label else 1.0)
        for at in range(0, len(weight), WIDTH):
            miss = load(mean, at) - value
            width = load(variance, at) + doubt - spread(2.0) * load(shared, at)
            left = one - rate * miss * miss / width
            left = if_less(zero, left, left, zero)
            left *= left
            store(weight, at, load(weight, at) + share * left * left)
    return _lightest(weight)


@inline_kernel
def _lightest(weight: Floats) -> int:
    """Find the least entry, and overwrite the first vector."""
    least, where = load(weight, 0), spread(0.0)
    for at in range(WIDTH, len(weight), WIDTH):
        where = if_less(load(weight, at), least, spread(float(at)), where)
        least = if_less(load(weight, at), least, load(weight, at), least)
    store(weight, 0, least)
    lane, lowest = 0, np.inf
    for other in range(WIDTH):
        lane = other if weight[other] < lowest else lane
        lowest = weight[other] if weight[other] < lowest else lowest
    store(weight, 0, where)
    return int(weight[lane]) + lane


@inline_kernel
def _fit_children(rules: Rules, stack: Stack, laws: Laws, depth: int, cost: float) -> None:
    unit, opened = laws.order[depth], stack.opened[depth]
    mean, variance = laws.mean[depth], laws.variance[depth]
    for label in range(opened + 1):
        leader = laws.leader[label]
        width = variance[unit] + variance[leader] - 2 * laws.with_leader[depth, label, unit]
        stack.cost[depth + 1, label] = cost + (mean[unit] - mean[leader]) ** 2 / width
    if opened < rules.n_groups:
        stack.cost[depth + 1, opened + 1] = cost


@inline_kernel
def _find_column(tree: AdaptiveTree, laws: Laws, depth: int) -> None:
    """Fill in `with_next`, which all children of a node share."""
    unit, column = laws.order[depth], laws.with_next[depth]
    explained, stride = laws.explained, laws.explained.shape[1]
    # Two vectors at a time hide the latency of the sums. The padding leaves room for the second.
    for at in range(0, len(laws.taken), 2 * WIDTH):
        first, second = load(tree.covariance[unit], at), load(tree.covariance[unit], at + WIDTH)
        for earlier in range(depth):
            own = spread(explained[earlier, unit])
            first = first - own * load(explained, earlier * stride + at)
            second = second - own * load(explained, earlier * stride + at + WIDTH)
        store(column, at, first)
        store(column, at + WIDTH, second)


@inline_kernel
def _condition(stack: Stack, laws: Laws, depth: int, label: int) -> None:
    """Give the child its law. The first member of a group constrains nothing."""
    unit, opened, width = laws.order[depth], stack.opened[depth], len(laws.taken)
    mean, variance, column = laws.mean[depth], laws.variance[depth], laws.with_next[depth]
    shared, explained = laws.with_leader[depth, label], laws.explained[depth]
    scale = miss = 0.0
    if label > opened:
        laws.leader[label] = unit
        for at in range(0, width, WIDTH):
            store(laws.with_leader[depth + 1, label], at, load(column, at))
    else:
        leader = laws.leader[label]
        scale = 1 / np.sqrt(variance[unit] + variance[leader] - 2 * shared[unit])
        miss = (mean[unit] - mean[leader]) * scale
    for at in range(0, width, WIDTH):
        part = (load(column, at) - load(shared, at)) * spread(scale)
        store(explained, at, part)
        store(laws.mean[depth + 1], at, load(mean, at) - part * spread(miss))
        store(laws.variance[depth + 1], at, load(variance, at) - part * part)
    for k in range(1, opened + 1):
        before, after = laws.with_leader[depth, k], laws.with_leader[depth + 1, k]
        own = spread(explained[laws.leader[k]])
        for at in range(0, width, WIDTH):
            store(after, at, load(before, at) - own * load(explained, at))


@inline_kernel
def _store_waiting(stack: Stack, laws: Laws, depth: int, unvisited: Ints) -> int:
    """Store units with their labels, since another radius might lead to other choices."""
    count = store_waiting(laws.order, stack, depth, unvisited)
    for row in range(count):
        for d in range(depth + 1):
            if unvisited[row, d] != UNLABELLED:
                unvisited[row, d] += laws.order[d] * len(laws.leader)
    return count


@vector_kernel
def explore_adaptively(
    tree: AdaptiveTree,
    laws: Laws,
    rules: Rules,
    columns: Columns,
    stack: Stack,
    nodes: Ints,
    capacity: int,
    radius: float,
    max_steps: int,
    best: Ints,
    unvisited: Ints,
    leaves: Ints,
) -> tuple[float, int, int, int, int]:
    """Do as `branching.explore`. An entry of `nodes` is unit × (K + 1) + label."""
    best_rss, steps, n_leaves, n_units = np.inf, 0, 0, len(laws.order)
    _start(tree, stack, laws, capacity)
    for entered in range(len(nodes)):
        depth, label = 0, 0
        while depth >= 0:
            if depth == n_units:
                rss = least_squares(columns, stack.labels, stack.basis, stack.triangle)
                steps += n_units // 2
                if rss < radius and len(leaves):
                    copy_labels(stack.labels, leaves[n_leaves])
                    n_leaves += 1
                    if is_full(rules, leaves, n_leaves):
                        max_steps = min(max_steps, steps)
                elif rss < radius:
                    best_rss, radius = rss, must_beat(rss)
                    copy_labels(stack.labels, best)
            else:
                steps += tree.node_steps
                given, cost = int(nodes[entered, depth]), stack.cost[depth, label]
                if given == UNLABELLED:
                    spare = radius - cost + _SLACK * (radius - tree.floor)
                    unit = _next_unit(rules, stack, laws, depth, spare)
                else:
                    unit = given // len(laws.leader)
                laws.order[depth], laws.taken[unit] = unit, np.inf
                _fit_children(rules, stack, laws, depth, cost)
                list_children(rules, stack, depth, unit, laws.nothing_ahead, radius)
                if given != UNLABELLED:
                    keep_only(stack, depth, given % len(laws.leader))
                elif steps >= max_steps:
                    left = _store_waiting(stack, laws, depth, unvisited)
                    return best_rss, steps, entered + 1, left, n_leaves
                if stack.waiting[depth]:
                    _find_column(tree, laws, depth)
            deepest = min(depth, n_units - 1)
            depth, label = next_child(laws.order, stack, depth, radius)
            for undone in range(depth + 1, deepest + 1):
                laws.taken[laws.order[undone]] = 0.0
            if depth >= 0:
                _condition(stack, laws, depth, label)
                give_label(rules, stack, depth, laws.order[depth], label)
                depth += 1
        if steps >= max_steps:
            return best_rss, steps, entered + 1, 0, n_leaves
    return best_rss, steps, len(nodes), 0, n_leaves
