"""Orders in which to label the units. Any order is correct; a good one saves most of the work."""

import math

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.least_squares import add_multiple


def greedy_order(instance: Instance, labels: Ints) -> Ints:
    """Order units by smallest variance given the earlier ones, so that early rows prune most.

    The first units come from different groups of `labels`, which pins the values early.
    """
    covariance = instance.covariance
    order = np.empty(len(labels), dtype=np.int64)
    unseen = np.bincount(labels) > 0
    unseen[0] = False
    variance = covariance.diagonal().copy()
    _fill_order(covariance, variance, labels, unseen, np.zeros_like(covariance), order)
    return order


@vector_kernel
def _fill_order(
    covariance: Floats, variance: Floats, labels: Ints, unseen: Bools, factor: Floats, order: Ints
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
