"""Least squares with a concave penalty on all pairs, by accelerated proximal gradient steps.

Each penalty is λ Σ |a_i − a_j|, whose proximal map is an isotonic regression, plus a concave
rest, which each step replaces by its tangent. So a fixed point is a stationary point.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.studies.competitors.tuning import BestByBic, Moments

_MAX_STEPS = 5_000


class PairPenalty(NamedTuple):
    """A penalty that starts with slope `fusion` and is flat beyond the distance `reach`.

    It is MCP on the differences of the coefficients. With `truncated` it is the truncated L1
    penalty on the differences of their sizes, and with slope `sparsity` on the sizes themselves.
    """

    fusion: float
    reach: float
    truncated: bool = False
    sparsity: float = 0.0


def solve_pairs(
    loss: Moments, penalty: PairPenalty, start: Floats, tolerance: float = 1e-4
) -> BestByBic:
    """Descend from `start` to a stationary point of loss / 2 + penalty."""
    coef, step = start.copy(), 1 / loss.curvature
    limit = tolerance * loss.scale * step
    converged = _descend(loss.gram, loss.cross, step, penalty, limit, coef, np.argsort(start))
    return BestByBic(coef, converged=converged)


@vector_kernel
def _descend(
    gram: Floats, cross: Floats, step: float, penalty: PairPenalty, limit: float,
    coef: Floats, order: Ints,
) -> bool:  # fmt: skip
    p = len(coef)
    ahead, signs, levels, target = np.empty(p), np.ones(p), np.empty(p), np.empty(p)
    sums, counts = np.empty(p), np.empty(p, np.int64)
    for j in range(p):
        ahead[j] = coef[j]
    run = 0
    for _ in range(_MAX_STEPS):
        for j in range(p):
            levels[j] = abs(coef[j]) if penalty.truncated else coef[j]
        _concave_slopes(levels, penalty, order, target)
        for j in range(p):
            gradient = -cross[j]
            for k in range(p):
                gradient += gram[j, k] * ahead[k]
            stepped = ahead[j] - step * gradient
            signs[j] = -1.0 if penalty.truncated and stepped < 0 else 1.0
            target[j] = signs[j] * stepped - step * target[j]
        _fuse_pairs(target, step * penalty.fusion, order, sums, counts)
        moved = uphill = 0.0
        for j in range(p):
            target[j] = signs[j] * max(target[j], 0.0) if penalty.truncated else target[j]
            moved += (target[j] - ahead[j]) ** 2 + (target[j] - coef[j]) ** 2
            uphill += (ahead[j] - target[j]) * (target[j] - coef[j])
        run = 0 if uphill > 0 else run + 1
        for j in range(p):
            ahead[j] = target[j] + run / (run + 3) * (target[j] - coef[j])
            coef[j] = target[j]
        if moved < p * limit**2:
            return True
    return False


@vector_kernel
def _concave_slopes(levels: Floats, penalty: PairPenalty, order: Ints, slopes: Floats) -> None:
    """Differentiate all but λ Σ |a_i − a_j|, sliding a window of the levels within reach."""
    p = len(levels)
    _sort(levels, order)
    low = high = 0
    window = 0.0
    for j in order:
        while high < p and levels[order[high]] <= levels[j] + penalty.reach:
            window += levels[order[high]]
            high += 1
        while levels[order[low]] < levels[j] - penalty.reach:
            window -= levels[order[low]]
            low += 1
        slopes[j] = penalty.fusion * (p - high - low)
        if not penalty.truncated:
            slopes[j] -= penalty.fusion * ((high - low) * levels[j] - window) / penalty.reach
        elif levels[j] <= penalty.reach:
            slopes[j] += penalty.sparsity


@vector_kernel
def _fuse_pairs(values: Floats, weight: float, order: Ints, sums: Floats, counts: Ints) -> None:
    """Apply the proximal map of weight · Σ |a_i − a_j|: shift by rank, then pool violators."""
    p = len(values)
    _sort(values, order)
    top = -1
    for rank in range(p):
        top += 1
        sums[top], counts[top] = values[order[rank]] - weight * (2 * rank - p + 1), 1
        while top > 0 and sums[top - 1] * counts[top] >= sums[top] * counts[top - 1]:
            sums[top - 1] += sums[top]
            counts[top - 1] += counts[top]
            top -= 1
    rank = 0
    for block in range(top + 1):
        for _ in range(counts[block]):
            values[order[rank]] = sums[block] / counts[block]
            rank += 1


@vector_kernel
def _sort(values: Floats, order: Ints) -> None:
    """Sort by insertion, since the order changes little from one step to the next."""
    for rank in range(1, len(order)):
        j, place = order[rank], rank
        while place > 0 and values[order[place - 1]] > values[j]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j
