"""Depth-first branch and bound over the labels, one unit at a time in a fixed order.

A node's bound is the least-squares fit of its rows over the groups' values. The fit is held as
a factor Uᵀ D U (U unit upper triangular, with the target as one more column) and grows by
Givens rotations without square roots, for all children of a node at once. Rotations are
backward stable at any rank, so rounding may loosen a bound but cannot cut off the optimum.
"""

import numpy as np

from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.jit import inline_kernel, vector_kernel
from l0fusion.solvers.exact.lanes import WIDTH, load, spread, store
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
from l0fusion.solvers.exact.tree import Tree
from l0fusion.solvers.instance import Rules
from l0fusion.solvers.least_squares import Columns, copy_labels, least_squares, must_beat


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
def _descend(tree: Tree, rules: Rules, stack: Stack, depth: int, label: int) -> None:
    """Give the unit at `depth` its label, and make that child the current node."""
    child = depth + 1
    give_label(rules, stack, depth, tree.order[depth], label)
    before = stack.sums[stack.source[depth, max(label - 1, 0)]]
    for at in range(child // WIDTH * WIDTH, len(before), WIDTH):
        store(stack.sums[child], at, load(before, at) + load(tree.effect[depth], at))
    for k in range(rules.n_groups):
        stack.source[child, k] = child if k + 1 == label else stack.source[depth, k]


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
                    if is_full(rules, leaves, n_leaves):
                        max_steps = min(max_steps, steps)
                elif rss < radius:
                    best_rss, radius = rss, must_beat(rss)
                    copy_labels(stack.labels, best)
            else:
                steps += 1
                _fit_children(tree, stack, depth, label)
                list_children(rules, stack, depth, tree.order[depth], tree.ahead[depth + 1], radius)
                if nodes[entered, depth] != UNLABELLED:
                    keep_only(stack, depth, int(nodes[entered, depth]))
                elif steps >= max_steps:
                    left = store_waiting(tree.order, stack, depth, unvisited)
                    return best_rss, steps, entered + 1, left, n_leaves
            depth, label = next_child(tree.order, stack, depth, radius)
            if depth >= 0:
                _descend(tree, rules, stack, depth, label)
                depth += 1
        if steps >= max_steps:
            return best_rss, steps, entered + 1, 0, n_leaves
    return best_rss, steps, len(nodes), 0, n_leaves
