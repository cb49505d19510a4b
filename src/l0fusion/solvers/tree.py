"""The search tree: an order of the units, and rows that each touch only the units so far."""

import math
from typing import NamedTuple

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion._jit import vector_kernel
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.refit import add_multiple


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


def plain_tree(instance: Instance, labels: Ints) -> Tree:
    """Build the tree that charges nothing for units without a label. It suits any design."""
    columns, n_units = instance.columns, instance.n_units
    order = greedy_order(instance.covariance, labels)
    effect, target, floor = triangulate(columns.vectors[order], columns.target)
    nothing = np.zeros((n_units + 1, 1))
    return Tree(order, effect, target, columns.floor + floor, 0.0, np.zeros(n_units), nothing)


def greedy_order(covariance: Floats, labels: Ints) -> Ints:
    """Order units by smallest variance given the earlier ones, so that early rows prune most.

    The first units come from different groups of `labels`, which pins the values early.
    """
    order = np.empty(len(labels), dtype=np.int64)
    unseen = np.bincount(labels) > 0
    unseen[0] = False
    variance = covariance.diagonal().copy()
    _fill_order(covariance, variance, labels, unseen, np.zeros_like(covariance), order)
    return order


@vector_kernel
def _fill_order(
    covariance: Floats, variance: Floats, labels: Ints, unseen: Ints, factor: Floats, order: Ints
) -> None:
    """Run a Cholesky factorisation that pivots on the smallest diagonal entry."""
    n_units = len(order)
    for depth in range(n_units):
        pick, least = -1, np.inf
        for j in range(n_units):
            score = variance[j] * (1.0 if unseen[labels[j]] else 4.0)
            if variance[j] >= 0.0 and (pick < 0 or score < least):
                pick, least = j, score
        order[depth], unseen[labels[pick]] = pick, False
        row, root = factor[depth], math.sqrt(max(variance[pick], 1e-12 * covariance[pick, pick]))
        add_multiple(row, 1.0 / root, covariance[pick])
        for earlier in range(depth):
            add_multiple(row, -factor[earlier, pick] / root, factor[earlier])
        for j in range(n_units):
            if variance[j] >= 0.0:
                rest = variance[j] - row[j] * row[j]
                variance[j] = rest if rest > 0.0 else 0.0
        variance[pick] = -1.0


def triangulate(vectors: Floats, target: Floats) -> tuple[Floats, Floats, float]:
    """Rotate ‖target − Σ_j β_j vectors[j]‖² into a `Tree`'s effect, target and floor."""
    n_units = len(vectors)
    stacked = np.vstack([vectors[::-1], target]).T
    upper = np.zeros((n_units + 1, n_units + 1))
    if len(stacked):
        upper[: len(stacked)] = np.linalg.qr(stacked, mode="r")
    _empty_dependent_rows(upper, np.linalg.norm(upper, axis=0))
    effect = upper[:-1, :-1][::-1, ::-1].T.copy()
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
