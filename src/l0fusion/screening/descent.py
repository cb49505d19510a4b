"""Coordinate descent for ½‖y − Xβ‖² + Σ MCP(β_j) + ½ ridge ‖β‖².

It works on XᵀX and Xᵀy, or on X if that is smaller. A ridge, or a diagonal other than 1, goes only
with γ = inf.
"""

import math

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.jit import inline_kernel, inner_kernel, vector_kernel

_MAX_SWEEPS = 100_000


@inline_kernel
def _threshold(z: float, penalty: float, gamma: float) -> float:
    """Minimise ½(z − β)² + MCP(β). γ = inf gives the lasso's soft threshold."""
    size = min(max(abs(z) - penalty, 0.0) * (1.0 / (1.0 - 1.0 / gamma)), abs(z))
    return math.copysign(size, z) if size else 0.0


@inner_kernel
def _sweep(
    gram: Floats,
    diagonal: Floats,
    slope: Floats,
    coef: Floats,
    penalty: float,
    gamma: float,
    ridge: float,
    admit: bool,
) -> float:
    """Update each non-zero coefficient, or each one if `admit`, keeping slope = Xᵀ(y − Xβ)."""
    largest_step = 0.0
    for j in range(len(coef)):
        if coef[j] == 0.0 and not admit:
            continue
        updated = _threshold(diagonal[j] * coef[j] + slope[j], penalty, gamma)
        updated *= 1.0 / (diagonal[j] + ridge)
        step = updated - coef[j]
        if step != 0.0:
            coef[j] = updated
            for k in range(len(coef)):
                slope[k] -= step * gram[j, k]
            largest_step = max(largest_step, abs(step))
    return largest_step


@vector_kernel
def _settle_present(
    gram: Floats,
    diagonal: Floats,
    slope: Floats,
    coef: Floats,
    penalty: float,
    gamma: float,
    ridge: float,
    tolerance: float,
    most_sweeps: int,
) -> int:
    """Sweep the non-zero coefficients until they settle, and count the sweeps.

    The sweeps run on a copy of their own rows and columns. The other slopes catch up at the end.
    """
    present, count = np.empty(len(coef), np.uint64), 0
    for j in range(len(coef)):
        present[count] = j
        count += coef[j] != 0.0
    own_gram, own = np.empty((count, count)), np.empty((3, count))
    own_diagonal, own_slope, own_coef = own[0], own[1], own[2]
    for a in range(count):
        j = present[a]
        own_diagonal[a], own_slope[a], own_coef[a] = diagonal[j], slope[j], coef[j]
        for b in range(count):
            own_gram[a, b] = gram[j, present[b]]
    sweeps, step = 0, np.inf
    while step > tolerance and sweeps < most_sweeps:
        admit = tolerance < 0.0  # False, but not a literal, which would compile _sweep twice
        step = _sweep(own_gram, own_diagonal, own_slope, own_coef, penalty, gamma, ridge, admit)
        sweeps += 1
    for a in range(count):
        j = present[a]
        step, coef[j] = own_coef[a] - coef[j], own_coef[a]
        for k in range(len(coef)):
            slope[k] -= step * gram[j, k]
    return sweeps


@vector_kernel
def descend(
    gram: Floats,
    diagonal: Floats,
    slope: Floats,
    coef: Floats,
    penalty: float,
    gamma: float,
    ridge: float,
    tolerance: float,
) -> bool:
    """Move `coef` and `slope` to a stationary point, and say whether one was reached.

    New features are admitted only once the present ones have settled, so that the path
    follows one local minimum for as long as it lasts.
    """
    sweeps = 0
    while sweeps < _MAX_SWEEPS:
        left = _MAX_SWEEPS - sweeps
        sweeps += 1 + _settle_present(
            gram, diagonal, slope, coef, penalty, gamma, ridge, tolerance, left
        )
        admit = sweeps <= _MAX_SWEEPS
        if admit and _sweep(gram, diagonal, slope, coef, penalty, gamma, ridge, admit) <= tolerance:
            return True
    return False


@vector_kernel
def descend_on_columns(
    columns: Floats,
    diagonal: Floats,
    residual: Floats,
    coef: Floats,
    penalty: float,
    gamma: float,
    ridge: float,
    tolerance: float,
) -> bool:
    """Take the steps of `descend`, keeping residual = y − Xβ. `columns` has shape (p, n)."""
    admit = False
    for _ in range(_MAX_SWEEPS):
        largest_step = 0.0
        for j in range(len(coef)):
            if coef[j] == 0.0 and not admit:
                continue
            slope = 0.0
            for row in range(len(residual)):
                slope += columns[j, row] * residual[row]
            updated = _threshold(diagonal[j] * coef[j] + slope, penalty, gamma)
            updated *= 1.0 / (diagonal[j] + ridge)
            step = updated - coef[j]
            if step != 0.0:
                coef[j] = updated
                for row in range(len(residual)):
                    residual[row] -= step * columns[j, row]
                largest_step = max(largest_step, abs(step))
        if largest_step <= tolerance and admit:
            return True
        admit = largest_step <= tolerance
    return False


@vector_kernel
def cost_of(coef: Floats, penalty: float, gamma: float, ridge: float) -> float:
    """Give Σ MCP(β_j) + ½ ridge ‖β‖²."""
    total = 0.0
    for j in range(len(coef)):
        size = min(abs(coef[j]), gamma * penalty)
        total += size * (penalty - size * (0.5 / gamma)) + 0.5 * ridge * coef[j] * coef[j]
    return total
