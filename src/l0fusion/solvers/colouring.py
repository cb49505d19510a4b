"""Labelling units so that no two rivals share a label: weighted graph colouring."""

from collections.abc import Iterator

import numpy as np

from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.problem import Constraints

# Backtracking settles the usual sets at once, but takes for ever on long chains of pairs.
_MAX_STEPS = 3000


def colour(
    members: list[int], rivals: dict[int, set[int]], weight: Ints, constraints: Constraints
) -> dict[int, int] | None:
    """Label connected rivals, all apart, with the fewest non-zero features; None if impossible."""
    order = [max(members, key=lambda unit: len(rivals[unit]))]
    while len(order) < len(members):
        placed = set(order)
        waiting = (unit for unit in members if unit not in placed)
        order.append(max(waiting, key=lambda unit: len(rivals[unit] & placed)))
    labels: dict[int, int] = {}

    def choices(unit: int) -> Iterator[int]:
        taken = {labels.get(rival) for rival in rivals[unit]}
        highest = min(max(labels.values(), default=0) + 1, constraints.n_groups)
        lowest = 0 if constraints.allow_zero else 1
        return iter([label for label in range(lowest, highest + 1) if label not in taken])

    best, least = None, np.inf
    stack = [choices(order[0])]
    for _ in range(_MAX_STEPS):
        if not stack:
            return best
        unit = order[len(stack) - 1]
        labels.pop(unit, None)
        if (label := next(stack[-1], None)) is None:
            stack.pop()
            continue
        labels[unit] = label
        nonzero = sum(weight[other] for other in labels if labels[other])
        if nonzero >= least:
            continue
        if len(stack) < len(order):
            stack.append(choices(order[len(stack)]))
        elif constraints.allow_zero:
            best, least = dict(labels), nonzero
        else:
            return labels
    return _colour_by_milp(members, rivals, weight, constraints)


def _colour_by_milp(
    members: list[int], rivals: dict[int, set[int]], weight: Ints, constraints: Constraints
) -> dict[int, int] | None:
    """Do the same with one binary variable for each unit and label."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n_labels = min(constraints.n_groups, len(members)) + 1
    pairs = np.searchsorted(members, [(a, b) for a in members for b in rivals[a] if a < b])
    each_unit = sparse.eye_array(len(members), format="csr")
    each_pair = each_unit[pairs[:, 0]] + each_unit[pairs[:, 1]]
    is_group = np.arange(n_labels) > 0
    result = milp(
        np.outer(weight[members], is_group).ravel(),
        integrality=1,
        bounds=Bounds(0, np.tile(is_group | constraints.allow_zero, len(members)).astype(float)),
        constraints=[
            LinearConstraint(sparse.kron(each_unit, np.ones((1, n_labels))), 1, 1),
            LinearConstraint(sparse.kron(each_pair, sparse.eye_array(n_labels)), 0, 1),
        ],
        options={"mip_rel_gap": 0},
    )
    if result.x is None:
        return None
    return dict(zip(members, result.x.reshape(-1, n_labels).argmax(axis=1).tolist(), strict=True))
