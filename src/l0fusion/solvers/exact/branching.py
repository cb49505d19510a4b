"""Depth-first branch and bound over the labels, one unit at a time.

A node's bound is the least-squares fit of its rows over the groups' values. The fit is held as
a factor Uᵀ D U (U unit upper triangular, with the target as one more column) and grows by
Givens rotations without square roots, for all children of a node at once. Rotations are
backward stable at any rank, so rounding may loosen a bound but cannot cut off the optimum.
Groups open in order of first use, which removes the symmetry among labels.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel, vector_kernel
from l0fusion.solvers.exact.lanes import WIDTH, aligned_zeros, load, spread, store
from l0fusion.solvers.exact.tree import Tree
from l0fusion.solvers.instance import Instance, Rules
from l0fusion.solvers.least_squares import Columns, copy_labels, least_squares, must_beat

UNLABELLED = -1
# 1 / D before any row: a ridge far below rounding error, which spares a test for zero pivots.
_NO_INFORMATION = 1e100
_MAX_STACK_BYTES = 2**28


class Stack(NamedTuple):
    """The nodes on the current path and their siblings; index d is for d labelled units.

    Those nodes differ in their last label, which indexes the last axis of `factor` and `cost`.
    `factor` packs, for each group, 1 / D and then its row of U. sums[source[d, k]] is the sum of
    the `effect` columns of group k + 1. children[d, :waiting[d]] are still to be visited.
    """

    labels: Ints
    factor: Floats
    cost: Floats
    opened: Ints
    room: Ints
    source: Ints
    sums: Floats
    children: Ints
    child_bound: Floats
    waiting: Ints
    row: Floats
    is_label: Floats
    basis: Floats
    triangle: Floats


def stack_fits(instance: Instance) -> bool:
    """Say whether a stack is of a sane size. With hundreds of groups it is not."""
    return instance.n_units * instance.rules.n_groups**3 // 2 * 8 <= _MAX_STACK_BYTES


def new_stack(instance: Instance) -> Stack:
    n_units, n_groups = instance.n_units, instance.rules.n_groups
    depths, n_labels = n_units + 1, n_groups + 1
    factor = aligned_zeros(depths, n_groups * (n_groups + 3) // 2, n_labels)
    factor[0, [k * (2 * n_groups + 3 - k) // 2 for k in range(n_groups)]] = _NO_INFORMATION
    opened, room, waiting = np.zeros((3, depths), dtype=np.int64)
    row = aligned_zeros(n_labels, WIDTH)
    return Stack(
        np.full(n_units, UNLABELLED),
        factor,
        aligned_zeros(depths, n_labels),
        opened,
        room,
        np.zeros((depths, n_groups), dtype=np.int64),
        aligned_zeros(depths, n_units),
        np.zeros((depths, n_labels), dtype=np.int64),
        np.zeros((depths, n_labels)),
        waiting,
        row.reshape(-1),
        np.eye(n_groups, factor.shape[2], 1),
        *instance.workspace(),
    )


@inline_kernel
def _add_row(stack: Stack, depth: int, parent: int, first: int, weight: float) -> None:
    """Rotate `stack.row` into the fits of the children at `depth`, from label `first` on.

    They start from the fit of node `parent` one level up, or from their own if that is -1.
    """
    n_groups, stride = stack.is_label.shape
    before, after, row = stack.factor[depth - 1], stack.factor[depth], stack.row
    leverage, at = spread(1.0 / weight), 0
    reciprocal = spread(weight)
    for k in range(n_groups):
        pivot = load(row, k * WIDTH)
        variance = spread(before[at, parent]) if parent >= 0 else load(after, at * stride + first)
        grown = leverage + pivot * pivot * variance
        reciprocal = spread(1.0) / grown
        keep, take = leverage * reciprocal, pivot * variance * reciprocal
        store(after, at * stride + first, variance * keep)
        leverage, at = grown, at + 1
        for later in range(k + 1, n_groups + 1):
            entry = spread(before[at, parent]) if parent >= 0 else load(after, at * stride + first)
            rest = load(row, later * WIDTH)
            store(after, at * stride + first, keep * entry + take * rest)
            store(row, later * WIDTH, rest - pivot * entry)
            at += 1
    miss, costs = load(row, n_groups * WIDTH), stack.cost[depth]
    cost = spread(stack.cost[depth - 1, parent]) if parent >= 0 else load(costs, first)
    store(costs, first, cost + miss * miss * reciprocal)


@inline_kernel
def _fit_children(tree: Tree, stack: Stack, depth: int, parent: int) -> None:
    n_groups = len(stack.is_label)
    for first in range(0, min(stack.opened[depth] + 1, n_groups) + 1, WIDTH):
        own = spread(tree.effect[depth, depth])
        for k in range(n_groups):
            earlier = spread(stack.sums[np.uint64(stack.source[depth, k]), depth])
            store(stack.row, k * WIDTH, earlier + own * load(stack.is_label[k], first))
        store(stack.row, n_groups * WIDTH, spread(tree.target[depth]))
        _add_row(stack, depth + 1, max(parent, 0), first, 1.0)
        if tree.shift > 0.0:
            for k in range(n_groups):
                store(stack.row, k * WIDTH, load(stack.is_label[k], first))
            store(stack.row, n_groups * WIDTH, spread(tree.anchor[depth]))
            _add_row(stack, depth + 1, -1, first, tree.shift)


@inline_kernel
def _has_rival(rules: Rules, labels: Ints, unit: int, label: int) -> bool:
    for at in range(rules.rival_start[unit], rules.rival_start[unit + 1]):
        if labels[rules.rivals[at]] == label:
            return label > 0 or not rules.rivals_share_zero
    return False


@inline_kernel
def _list_children(tree: Tree, rules: Rules, stack: Stack, depth: int, radius: float) -> None:
    """List the allowed labels whose bound is under `radius`, the most promising last."""
    unit, room, most_room = tree.order[depth], stack.room[depth], tree.ahead.shape[1] - 1
    room_after = room - rules.weight[unit]
    ahead_if_zero = tree.ahead[depth + 1, min(room, most_room)]
    ahead = tree.ahead[depth + 1, max(min(room_after, most_room), 0)]
    highest = min(stack.opened[depth] + 1, rules.n_groups) if room_after >= 0 else 0
    children, bounds, count = stack.children[depth], stack.child_bound[depth], np.uint64(0)
    # No branch on the bound here: the processor could not predict it.
    for label in range(0 if rules.allow_zero else 1, highest + 1):
        bound = stack.cost[depth + 1, label] + (ahead if label else ahead_if_zero)
        children[count], bounds[count] = label, bound
        count += np.uint64(not (_has_rival(rules, stack.labels, unit, label) | (bound >= radius)))
    last = np.int64(count) - 1
    for at in range(last):
        better = at if bounds[at] < bounds[last] else last
        children[better], children[last] = children[last], children[better]
        bounds[better], bounds[last] = bounds[last], bounds[better]
    stack.waiting[depth] = count


@inline_kernel
def _descend(tree: Tree, rules: Rules, stack: Stack, depth: int, label: int) -> None:
    """Give the unit at `depth` its label, and make that child the current node."""
    child, unit = depth + 1, tree.order[depth]
    stack.labels[unit] = label
    stack.opened[child] = max(stack.opened[depth], label)
    stack.room[child] = stack.room[depth] - (rules.weight[unit] if label else 0)
    before = stack.sums[stack.source[depth, max(label - 1, 0)]]
    for at in range(child // WIDTH * WIDTH, len(before), WIDTH):
        store(stack.sums[child], at, load(before, at) + load(tree.effect[depth], at))
    for k in range(rules.n_groups):
        stack.source[child, k] = child if k + 1 == label else stack.source[depth, k]


@inner_kernel
def _store_waiting(order: Ints, stack: Stack, depth: int, unvisited: Ints) -> int:
    """Write out the children that wait along the path, deepest first; return their number."""
    count = 0
    for level in range(depth, -1, -1):
        for at in range(stack.waiting[level] - 1, -1, -1):
            for d in range(len(order)):
                unvisited[count, d] = stack.labels[order[d]] if d < level else UNLABELLED
            unvisited[count, level] = stack.children[level, at]
            count += 1
    return count


@inline_kernel
def _keep_only(stack: Stack, depth: int, label: int) -> None:
    count, stack.waiting[depth] = stack.waiting[depth], 0
    for at in range(count):
        if stack.children[depth, at] == label:
            stack.waiting[depth], stack.children[depth, 0] = 1, label
            stack.child_bound[depth, 0] = stack.child_bound[depth, at]


@inline_kernel
def _next_child(tree: Tree, stack: Stack, depth: int, radius: float) -> tuple[int, int]:
    """Back up to the deepest child that still waits; return its parent's depth and its label."""
    while depth >= 0:
        while stack.waiting[depth] > 0:
            stack.waiting[depth] -= 1
            if not stack.child_bound[depth, stack.waiting[depth]] >= radius:
                return depth, stack.children[depth, stack.waiting[depth]]
        if depth < len(tree.order):
            stack.labels[tree.order[depth]] = UNLABELLED
        depth -= 1
    return depth, 0


@vector_kernel
def explore(
    tree: Tree,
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
    """Search under `nodes` (rows of labels in search order) for an RSS below `radius`.

    Returns the best such RSS (inf for none; its labels go to `best`), the steps taken, how many
    of `nodes` were entered, and how many rows of `unvisited` hold what is left under them.

    If `leaves` has rows, the radius stays and they collect every grouping within it. Their number
    is returned last. The search pauses while it still has room for a node's children.
    """
    best_rss, steps, n_leaves, n_units = np.inf, 0, 0, len(tree.order)
    stack.cost[0, 0], stack.room[0] = tree.floor, capacity
    for unit in range(n_units):
        stack.labels[unit] = UNLABELLED
    for entered in range(len(nodes)):
        depth, label = 0, 0
        while depth >= 0:
            if depth == n_units:
                # A leaf's bound may be low by rounding, so only a fresh fit lowers the radius.
                rss = least_squares(columns, stack.labels, stack.basis, stack.triangle)
                steps += n_units // 2
                if rss < radius and len(leaves):
                    copy_labels(stack.labels, leaves[n_leaves])
                    n_leaves += 1
                    if n_leaves + rules.n_groups + 1 >= len(leaves):
                        max_steps = min(max_steps, steps)
                elif rss < radius:
                    best_rss, radius = rss, must_beat(rss)
                    copy_labels(stack.labels, best)
            else:
                steps += 1
                _fit_children(tree, stack, depth, label)
                _list_children(tree, rules, stack, depth, radius)
                if nodes[entered, depth] != UNLABELLED:
                    _keep_only(stack, depth, int(nodes[entered, depth]))
                elif steps >= max_steps:
                    left = _store_waiting(tree.order, stack, depth, unvisited)
                    return best_rss, steps, entered + 1, left, n_leaves
            depth, label = _next_child(tree, stack, depth, radius)
            if depth >= 0:
                _descend(tree, rules, stack, depth, label)
                depth += 1
        if steps >= max_steps:
            return best_rss, steps, entered + 1, 0, n_leaves
    return best_rss, steps, len(nodes), 0, n_leaves
