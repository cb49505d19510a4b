"""Depth-first branch and bound over the labels, one unit at a time.

A node's bound is the least-squares fit of its rows over the groups' values. The fit is held as
a factor Uᵀ D U (U unit upper triangular, with the target as one more column) and grows by
Givens rotations without square roots. Those are backward stable at any rank, so rounding can
loosen a bound but never cut off the optimum. Groups open in order of first use, which removes
the symmetry among labels.
"""

from typing import NamedTuple

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion._jit import inner_kernel, vector_kernel
from l0fusion.solvers.instance import Instance, Rules
from l0fusion.solvers.refit import Columns, copy_labels, least_squares, must_beat
from l0fusion.solvers.tree import Tree

UNLABELLED = -1
_NO_INFORMATION = 1e300


class Stack(NamedTuple):
    """The nodes on the current path; index d describes the node with d units labelled.

    factor[d, k] is row k of U, then D_k and 1 / D_k. sums[source[d, k]] is the sum of the
    `effect` columns of group k + 1. children[d, :waiting[d]] are still to be visited.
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
    basis: Floats
    triangle: Floats


def new_stack(instance: Instance) -> Stack:
    n_units, n_groups = instance.n_units, instance.rules.n_groups
    depths = n_units + 1
    factor = np.zeros((depths, n_groups, n_groups + 3))
    factor[0, :, -1] = _NO_INFORMATION
    opened, room, waiting = np.zeros((3, depths), dtype=np.int64)
    return Stack(
        np.full(n_units, UNLABELLED),
        factor,
        np.zeros(depths),
        opened,
        room,
        np.zeros((depths, n_groups), dtype=np.int64),
        np.zeros((depths, n_units)),
        np.zeros((depths, n_groups + 1), dtype=np.int64),
        np.zeros((depths, n_groups + 1)),
        waiting,
        np.zeros((2, n_groups + 1)),
        *instance.workspace(),
    )


@inner_kernel
def _row_cost(factor: Floats, row: Floats) -> float:
    """Return the rise in the fit's RSS if `row` (K entries, then its target) were added."""
    n_groups = len(factor)
    leverage = 1.0
    for k in range(n_groups):
        pivot = row[k]
        leverage += pivot * pivot * factor[k, n_groups + 2]
        for later in range(k + 1, n_groups + 1):
            row[later] -= pivot * factor[k, later]
    return row[n_groups] * row[n_groups] / leverage


@inner_kernel
def _add_row(before: Floats, after: Floats, row: Floats, weight: float) -> float:
    """Add a weighted `row` to the fit, and return the rise in its RSS."""
    n_groups = len(before)
    for k in range(n_groups):
        pivot, old = row[k], before[k, n_groups + 1]
        new = old + weight * pivot * pivot
        keep, take, reciprocal = 1.0, 0.0, _NO_INFORMATION
        if new > 1.0 / _NO_INFORMATION:
            reciprocal = 1.0 / new
            keep, take = old * reciprocal, weight * pivot * reciprocal
        weight *= keep
        after[k, n_groups + 1], after[k, n_groups + 2] = new, reciprocal
        for later in range(k + 1, n_groups + 1):
            entry = before[k, later]
            after[k, later] = keep * entry + take * row[later]
            row[later] -= pivot * entry
    return weight * row[n_groups] * row[n_groups]


@inner_kernel
def _load_row(tree: Tree, stack: Stack, depth: int, label: int) -> None:
    n_groups = stack.source.shape[1]
    for k in range(n_groups):
        own = tree.effect[depth, depth] if k + 1 == label else 0.0
        stack.row[0, k] = stack.sums[stack.source[depth, k], depth] + own
    stack.row[0, n_groups] = tree.target[depth]


@inner_kernel
def _load_anchor(tree: Tree, stack: Stack, depth: int, label: int) -> None:
    n_groups = stack.source.shape[1]
    for k in range(n_groups):
        stack.row[0, k] = 1.0 if k + 1 == label else 0.0
    stack.row[0, n_groups] = tree.anchor[depth]


@inner_kernel
def _ahead(tree: Tree, depth: int, room: int) -> float:
    return tree.ahead[depth, min(room, tree.ahead.shape[1] - 1)]


@inner_kernel
def _has_rival(rules: Rules, labels: Ints, unit: int, label: int) -> bool:
    for at in range(rules.rival_start[unit], rules.rival_start[unit + 1]):
        if labels[rules.rivals[at]] == label:
            return label > 0 or not rules.rivals_share_zero
    return False


@inner_kernel
def _list_children(tree: Tree, rules: Rules, stack: Stack, depth: int, radius: float) -> None:
    """List the allowed labels whose bound is under `radius`, the most promising last."""
    unit, count = tree.order[depth], 0
    room_after = stack.room[depth] - rules.weight[unit]
    highest = min(stack.opened[depth] + 1, rules.n_groups) if room_after >= 0 else 0
    for label in range(0 if rules.allow_zero else 1, highest + 1):
        base = stack.cost[depth]
        base += _ahead(tree, depth + 1, room_after if label else stack.room[depth])
        bound = base
        if tree.shift > 0.0:
            _load_anchor(tree, stack, depth, label)
            bound += _anchor_cost(stack.factor[depth], stack.row[0], tree.shift)
            if bound >= radius:
                continue
        _load_row(tree, stack, depth, label)
        bound = max(bound, base + _row_cost(stack.factor[depth], stack.row[0]))
        if bound >= radius or _has_rival(rules, stack.labels, unit, label):
            continue
        at = count
        while at > 0 and stack.child_bound[depth, at - 1] <= bound:
            stack.child_bound[depth, at] = stack.child_bound[depth, at - 1]
            stack.children[depth, at] = stack.children[depth, at - 1]
            at -= 1
        stack.child_bound[depth, at], stack.children[depth, at] = bound, label
        count += 1
    stack.waiting[depth] = count


@inner_kernel
def _anchor_cost(factor: Floats, row: Floats, shift: float) -> float:
    for k in range(len(row)):
        row[k] *= shift**0.5
    return _row_cost(factor, row)


@inner_kernel
def _descend(tree: Tree, rules: Rules, stack: Stack, depth: int, label: int) -> float:
    """Give the unit at `depth` its label, fill in the child node and return its bound."""
    child, unit = depth + 1, tree.order[depth]
    stack.labels[unit] = label
    _load_row(tree, stack, depth, label)
    cost = stack.cost[depth] + _add_row(stack.factor[depth], stack.factor[child], stack.row[0], 1.0)
    if tree.shift > 0.0:
        _load_anchor(tree, stack, depth, label)
        cost += _add_row(stack.factor[child], stack.factor[child], stack.row[0], tree.shift)
    stack.cost[child] = cost
    stack.opened[child] = max(stack.opened[depth], label)
    stack.room[child] = stack.room[depth] - (rules.weight[unit] if label else 0)
    for k in range(rules.n_groups):
        stack.source[child, k] = stack.source[depth, k]
    if label > 0:
        before = stack.sums[stack.source[depth, label - 1], child:]
        after, effect = stack.sums[child, child:], tree.effect[depth, child:]
        for i in range(len(after)):
            after[i] = before[i] + effect[i]
        stack.source[child, label - 1] = child
    return cost + _ahead(tree, child, stack.room[child])


@inner_kernel
def _enter(tree: Tree, rules: Rules, stack: Stack, node: Ints, radius: float) -> int:
    """Walk to a stored node's parent, with that node as the only child; return its depth."""
    for unit in range(len(node)):
        stack.labels[unit] = UNLABELLED
    depth = 0
    while depth + 1 < len(node) and node[depth + 1] != UNLABELLED:
        stack.waiting[depth] = 0
        _descend(tree, rules, stack, depth, np.int64(node[depth]))
        depth += 1
    if node[0] == UNLABELLED:
        _list_children(tree, rules, stack, depth, radius)
    else:
        stack.waiting[depth], stack.children[depth, 0] = 1, node[depth]
        stack.child_bound[depth, 0] = stack.cost[depth]
    return depth


@inner_kernel
def _store_waiting(tree: Tree, stack: Stack, depth: int, unvisited: Ints) -> int:
    """Write out the children that wait along the path, deepest first; return their number."""
    count = 0
    for level in range(depth, -1, -1):
        for at in range(stack.waiting[level] - 1, -1, -1):
            for d in range(unvisited.shape[1]):
                unvisited[count, d] = stack.labels[tree.order[d]] if d < level else UNLABELLED
            unvisited[count, level] = stack.children[level, at]
            count += 1
    return count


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
) -> tuple[float, int, int, int]:
    """Search under `nodes` (rows of labels in search order) for an RSS below `radius`.

    Returns the best such RSS (inf for none; its labels go to `best`), the steps taken, how many
    of `nodes` were entered, and how many rows of `unvisited` hold what is left under them.
    """
    best_rss, steps = np.inf, 0
    stack.cost[0], stack.room[0] = tree.floor, capacity
    for entered in range(len(nodes)):
        depth = top = _enter(tree, rules, stack, nodes[entered], radius)
        steps += 1 + depth // 2
        while depth >= top:
            if stack.waiting[depth] == 0:
                stack.labels[tree.order[depth]] = UNLABELLED
                depth -= 1
                continue
            if steps >= max_steps and depth > top:
                return best_rss, steps, entered + 1, _store_waiting(tree, stack, depth, unvisited)
            at = stack.waiting[depth] = stack.waiting[depth] - 1
            if stack.child_bound[depth, at] >= radius:
                continue
            steps += 1
            if _descend(tree, rules, stack, depth, stack.children[depth, at]) >= radius:
                continue
            if depth + 1 < len(tree.order):
                depth += 1
                _list_children(tree, rules, stack, depth, radius)
                continue
            # A leaf's bound may be low by rounding, so only a fresh fit can lower the radius.
            rss = least_squares(columns, stack.labels, stack.basis, stack.triangle)
            steps += len(tree.order) // 4
            if rss < radius:
                best_rss, radius = rss, must_beat(rss)
                copy_labels(stack.labels, best)
        if steps >= max_steps:
            return best_rss, steps, entered + 1, 0
    return best_rss, steps, len(nodes), 0
