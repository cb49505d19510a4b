"""The path of a depth-first search over the labels, and the children that wait along it.

Groups open in order of first use, which removes the symmetry among labels.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel
from l0fusion.solvers.exact.lanes import WIDTH, aligned_zeros
from l0fusion.solvers.instance import Instance, Rules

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
def _has_rival(rules: Rules, labels: Ints, unit: int, label: int) -> bool:
    for at in range(rules.rival_start[unit], rules.rival_start[unit + 1]):
        if labels[rules.rivals[at]] == label:
            return label > 0 or not rules.rivals_share_zero
    return False


@inline_kernel
def list_children(
    rules: Rules, stack: Stack, depth: int, unit: int, ahead_by_room: Floats, radius: float
) -> None:
    """List the allowed labels whose bound is under `radius`, the most promising last."""
    room, most_room = stack.room[depth], len(ahead_by_room) - 1
    room_after = room - rules.weight[unit]
    ahead_if_zero = ahead_by_room[min(room, most_room)]
    ahead = ahead_by_room[max(min(room_after, most_room), 0)]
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
def give_label(rules: Rules, stack: Stack, depth: int, unit: int, label: int) -> None:
    stack.labels[unit] = label
    stack.opened[depth + 1] = max(stack.opened[depth], label)
    stack.room[depth + 1] = stack.room[depth] - (rules.weight[unit] if label else 0)


@inline_kernel
def is_full(rules: Rules, leaves: Ints, n_leaves: int) -> bool:
    """Say whether `leaves` has room for no more than the children of one node."""
    return n_leaves + rules.n_groups + 1 >= len(leaves)


@inner_kernel
def store_waiting(order: Ints, stack: Stack, depth: int, unvisited: Ints) -> int:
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
def keep_only(stack: Stack, depth: int, label: int) -> None:
    count, stack.waiting[depth] = stack.waiting[depth], 0
    for at in range(count):
        if stack.children[depth, at] == label:
            stack.waiting[depth], stack.children[depth, 0] = 1, label
            stack.child_bound[depth, 0] = stack.child_bound[depth, at]


@inline_kernel
def next_child(order: Ints, stack: Stack, depth: int, radius: float) -> tuple[int, int]:
    """Back up to the deepest child that still waits; return its parent's depth and its label."""
    while depth >= 0:
        while stack.waiting[depth] > 0:
            stack.waiting[depth] -= 1
            if not stack.child_bound[depth, stack.waiting[depth]] >= radius:
                return depth, stack.children[depth, stack.waiting[depth]]
        if depth < len(order):
            stack.labels[order[depth]] = UNLABELLED
        depth -= 1
    return depth, 0
