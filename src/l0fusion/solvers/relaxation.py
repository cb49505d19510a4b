"""A tree whose bound charges for the units that have no label yet.

Split the Gram matrix as M + λI, with λ just under its smallest eigenvalue. With b the
unfused fit, for any vector u and with a = b − Mu/λ,

    RSS(β) = RSS(b) − uᵀMu − ‖Mu‖²/λ + (β − b − u)ᵀ M (β − b − u) + λ ‖β − a‖².

The M term is searched row by row. The last term is separable, so the exact projection of the
unlabelled part of `a` bounds what those units must add. Every u gives a valid bound; the best
solves the convex hull relaxation, which Frank-Wolfe steps approach with the same projection.
"""

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.projection import project, squared_distances
from l0fusion.solvers.tree import Tree, triangulate

# Below this ratio of the smallest eigenvalue to the mean, the charge is too small to matter.
_MIN_SHIFT = 0.08
_MAX_UNITS = 400
_MAX_STEPS = 300
# Covers the rounding in the identity and in the projection; RSS(0) is near 1.
_ROUNDING = 1e-11


def shifted_tree(instance: Instance, labels: Ints) -> Tree | None:
    """Build the tree around good `labels`, or return None if the columns are too collinear."""
    columns, rules, n_units = instance.columns, instance.rules, instance.n_units
    if n_units > min(len(columns.target), _MAX_UNITS):
        return None
    directions, singular, rotation = np.linalg.svd(columns.vectors, full_matrices=False)
    if singular[-1] ** 2 <= _MIN_SHIFT * np.mean(singular**2):
        return None
    shift = 0.999 * float(singular[-1]) ** 2
    unfused = directions @ (rotation @ columns.target / singular)
    root = directions * np.sqrt(singular**2 - shift)
    rest = root @ root.T

    values, _ = instance.fit(labels)
    offset = _best_offset(instance, rest, shift, unfused, values[labels])
    pull = rest @ offset
    anchor = unfused - pull / shift
    order = _decisive_first(instance, anchor, labels, values)
    effect, target, _ = triangulate(root[order], (unfused + offset) @ root)

    unexplained = columns.target - unfused @ columns.vectors
    floor = columns.floor + unexplained @ unexplained - offset @ pull - pull @ pull / shift
    ahead = np.zeros((n_units + 1, instance.capacity + 1))
    for depth in range(n_units):
        ahead[depth] = shift * squared_distances(
            anchor[order[depth:]], rules.n_groups, instance.capacity, rules.allow_zero
        )
    slack = _ROUNDING * (1 + shift * (anchor @ anchor))
    return Tree(order, effect, target, float(floor - slack), shift, anchor[order], ahead)


def _best_offset(
    instance: Instance, rest: Floats, shift: float, unfused: Floats, coef: Floats
) -> Floats:
    """Return the u with the highest bound at the root among the Frank-Wolfe iterates."""
    rules = instance.rules
    offset = best = coef - unfused
    spread, highest = shift * (offset @ offset), -np.inf
    for _ in range(_MAX_STEPS):
        pull = rest @ offset
        anchor = unfused - pull / shift
        vertex = project(anchor, rules.n_groups, instance.capacity, rules.allow_zero) - unfused
        direction, vertex_spread = vertex - offset, shift * (vertex @ vertex)
        descent = spread - vertex_spread - 2 * pull @ direction
        relaxed = offset @ pull + spread
        if relaxed - descent > highest:
            best, highest = offset, relaxed - descent
        if descent <= 1e-6 * relaxed:
            break
        step = min(1.0, descent / max(2 * direction @ rest @ direction, 1e-300))
        offset, spread = offset + step * direction, spread + step * (vertex_spread - spread)
    return best


def _decisive_first(instance: Instance, anchor: Floats, labels: Ints, values: Floats) -> Ints:
    """Order units by how much their second-best label costs, dearest first."""
    cost = (anchor[:, None] - values) ** 2
    gain = np.sort(cost[:, 0] - cost[:, 1:].min(axis=1))[::-1]
    if instance.capacity < len(gain):
        cost[:, 1:] += max(gain[instance.capacity], 0.0)
    cost.sort(axis=1)
    return np.argsort(cost[:, 0] - cost[:, 1], kind="stable")
