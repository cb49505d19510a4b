"""The search tree: an order of the units, and rows that each touch only the units so far."""

import math
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.numerics.linalg import upper_factor
from l0fusion.solvers.exact.lanes import aligned_zeros
from l0fusion.solvers.exact.ordering import greedy_order
from l0fusion.solvers.instance import Instance


class Tree(NamedTuple):
    """RSS(β) = floor + ‖target − Lβ‖² + shift ‖β − anchor‖², with β in search order.

    L is lower triangular and effect[d] is its column d. The terms of the first d units need
    only their labels, so fitting them over the groups' values bounds every completion.
    ahead[d, c] bounds the later terms, given room for c more non-zero coefficients.
    """

    order: Ints
    effect: Floats
    target: Floats
    floor: float
    shift: float
    anchor: Floats
    ahead: Floats

    @property
    def root_bound(self) -> float:
        return self.floor + float(self.ahead[0, -1])


def plain_tree(instance: Instance, order: Ints) -> Tree:
    """Build the tree that charges nothing for units without a label. It suits any design."""
    columns, n_units = instance.columns, instance.n_units
    effect, target, floor = triangulate(columns.vectors[order], columns.target)
    nothing = np.zeros((n_units + 1, 1))
    return Tree(order, effect, target, columns.floor + floor, 0.0, np.zeros(n_units), nothing)


def greedy_tree(instance: Instance, labels: Ints) -> Tree:
    """Build the plain tree whose order is quickest to find."""
    return plain_tree(instance, greedy_order(instance, labels))


def triangulate(vectors: Floats, target: Floats) -> tuple[Floats, Floats, float]:
    """Rotate ‖target − Σ_j β_j vectors[j]‖² into a `Tree`'s effect, target and floor."""
    n_units = len(vectors)
    stacked = np.vstack([vectors[::-1], target]).T
    upper = np.zeros((n_units + 1, n_units + 1))
    if len(stacked):
        upper[: len(stacked)] = upper_factor(stacked)
    _empty_dependent_rows(upper, np.linalg.norm(upper, axis=0))
    effect = aligned_zeros(n_units, n_units)
    effect[:, :n_units] = upper[:-1, :-1][::-1, ::-1].T
    return effect, upper[:-1, -1][::-1].copy(), float(upper[-1, -1] ** 2)


@vector_kernel
def _empty_dependent_rows(upper: Floats, lengths: Floats) -> None:
    """Rotate each row without a pivot into the later rows, where it prunes sooner."""
    size = len(upper)
    for row in range(size - 1):
        if abs(upper[row, row]) > 1e-14 * lengths[row]:
            continue
        upper[row, row] = 0.0
        for later in range(row + 1, size):
            if upper[row, later] != 0.0:
                radius = math.hypot(upper[later, later], upper[row, later])
                cosine, sine = upper[later, later] / radius, upper[row, later] / radius
                for column in range(later, size):
                    kept, moved = upper[later, column], upper[row, column]
                    upper[later, column] = cosine * kept + sine * moved
                    upper[row, column] = cosine * moved - sine * kept
                upper[row, later] = 0.0
