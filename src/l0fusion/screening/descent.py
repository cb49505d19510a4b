"""Coordinate descent for ½‖y − Xβ‖² + Σ MCP(β_j) + ½ ridge ‖β‖².

It works on XᵀX and Xᵀy. A ridge, or a diagonal other than 1, goes only with γ = inf.
"""

from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.jit import vector_kernel

_MAX_SWEEPS = 100_000


@vector_kernel
def _threshold(z: float, penalty: float, gamma: float) -> float:
    """Minimise ½(z − β)² + MCP(β). γ = inf gives the lasso's soft threshold."""
    if abs(z) <= penalty:
        return 0.0
    if abs(z) > gamma * penalty:
        return z
    return (z - penalty if z > 0 else z + penalty) / (1.0 - 1.0 / gamma)


@vector_kernel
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
        updated /= diagonal[j] + ridge
        step = updated - coef[j]
        if step != 0.0:
            coef[j] = updated
            for k in range(len(coef)):
                slope[k] -= step * gram[j, k]
            largest_step = max(largest_step, abs(step))
    return largest_step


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
    admit = tolerance < 0.0  # False, but not a literal, which would compile _sweep twice
    for _ in range(_MAX_SWEEPS):
        settled = _sweep(gram, diagonal, slope, coef, penalty, gamma, ridge, admit) <= tolerance
        if settled and admit:
            return True
        admit = settled
    return False
