"""A tree whose bound charges for the units that have no label yet.

Split the Gram matrix as M + λI, with λ just under its smallest eigenvalue. With b the
unfused fit, for any vector u and with a = b − Mu/λ,

    RSS(β) = RSS(b) − uᵀMu − ‖Mu‖²/λ + (β − b − u)ᵀ M (β − b − u) + λ ‖β − a‖².

The M term is searched row by row. The last term is separable, so the exact projection of the
unlabelled part of `a` bounds what those units must add. Every u gives a valid bound; the best
solves the convex hull relaxation, which Frank-Wolfe steps approach with the same projection.
"""

from dataclasses import dataclass

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.exact.tree import Tree, triangulate
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.projection import project, squared_distances

# Below this ratio of the smallest eigenvalue to the mean, the charge is too small to matter.
_MIN_SHIFT = 0.15
_MAX_UNITS = 250
_MAX_STEPS = 200
_PINS = (3, 2, 5, 1, 4, 8, 0)
N_SHIFTED_TREES = len(_PINS)
# Covers the rounding in the identity and in the projection; RSS(0) is near 1.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Split:
    """RSS(β) = floor + ‖(β − centre)ᵀ root‖² + shift ‖β − anchor‖², less a rounding margin."""

    floor: float
    root: Floats
    centre: Floats
    shift: float
    anchor: Floats


def split_diagonal(instance: Instance, labels: Ints) -> Split | None:
    """Find the split, starting from good `labels`; None if the columns are too collinear."""
    columns = instance.columns
    if instance.n_units > min(len(columns.target), _MAX_UNITS):
        return None
    spectrum = np.linalg.eigvalsh(instance.gram)
    if spectrum[0] <= _MIN_SHIFT * spectrum.mean():
        return None
    directions, singular, rotation = np.linalg.svd(columns.vectors, full_matrices=False)
    shift = 0.999 * float(singular[-1]) ** 2
    unfused = directions @ (rotation @ columns.target / singular)
    root = directions * np.sqrt(singular**2 - shift)
    rest = root @ root.T

    offset = _best_offset(instance, rest, shift, unfused, instance.fit(labels)[0][labels])
    gradient = rest @ offset
    anchor = unfused - gradient / shift
    unexplained = columns.target - unfused @ columns.vectors
    floor = (
        columns.floor + unexplained @ unexplained - offset @ gradient - gradient @ gradient / shift
    )
    margin = _ROUNDING * (1 + shift * (anchor @ anchor))
    return Split(float(floor - margin), root, unfused + offset, shift, anchor)


def shifted_tree(instance: Instance, split: Split, labels: Ints, number: int) -> Tree:
    """Build one of the trees of a split; they differ in how many units pin the values."""
    rules, n_units = instance.rules, instance.n_units
    order = _doubtful_early(instance, split.anchor, labels, _PINS[number % len(_PINS)])
    effect, target, _ = triangulate(split.root[order], split.centre @ split.root)
    anchor = split.anchor[order]
    ahead = np.zeros((n_units + 1, instance.capacity + 1))
    for depth in range(n_units):
        ahead[depth] = split.shift * squared_distances(
            anchor[depth:], rules.n_groups, instance.capacity, rules.allow_zero
        )
    return Tree(order, effect, target, split.floor, split.shift, anchor, ahead)


def _best_offset(
    instance: Instance, rest: Floats, shift: float, unfused: Floats, coef: Floats
) -> Floats:
    """Return the u with the highest bound at the root among the Frank-Wolfe iterates."""
    rules = instance.rules
    offset = best = coef - unfused
    spread, highest = shift * (offset @ offset), -np.inf
    for _ in range(_MAX_STEPS):
        gradient = rest @ offset
        anchor = unfused - gradient / shift
        vertex = project(anchor, rules.n_groups, instance.capacity, rules.allow_zero) - unfused
        direction, vertex_spread = vertex - offset, shift * (vertex @ vertex)
        descent = float(spread - vertex_spread - 2 * gradient @ direction)
        relaxed = float(offset @ gradient + spread)
        if relaxed - descent > highest:
            best, highest = offset, relaxed - descent
        if descent <= 1e-6 * relaxed:
            break
        step = min(1.0, descent / max(2 * float(direction @ rest @ direction), 1e-300))
        offset, spread = offset + step * direction, spread + step * (vertex_spread - spread)
    return best


def _doubtful_early(instance: Instance, anchor: Floats, labels: Ints, pins: int) -> Ints:
    """Put `pins` clear members of each group first, then the rest from doubtful to clear.

    The projection of the unlabelled units picks values of its own. It picks the right ones, and
    so charges in full, only while the clear members are still among them.
    """
    cost = (anchor[:, None] - instance.fit(labels)[0]) ** 2
    gain = np.sort(cost[:, 0] - cost[:, 1:].min(axis=1))[::-1]
    if instance.capacity < len(gain):
        cost[:, 1:] += max(gain[instance.capacity], 0.0)
    cost.sort(axis=1)
    order = np.argsort(cost[:, 1] - cost[:, 0], kind="stable")
    turn = np.full(len(order), pins)
    for label in np.unique(labels[labels > 0]):
        clearest = np.flatnonzero(labels[order] == label)[::-1][: 2 * pins : 2]
        turn[clearest] = np.arange(len(clearest))
    return order[np.argsort(turn, kind="stable")]
