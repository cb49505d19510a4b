"""The paper's warm start: projected gradient descent on any smooth convex loss."""

from collections.abc import Callable

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.problem import Problem
from l0fusion.solvers.projection import project


def projected_gradient(
    loss: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    lipschitz: float,
    n_groups: int,
    max_nonzero: int | None = None,
    *,
    n_free: int = 0,
    tolerance: float = 1e-9,
    max_steps: int = 1000,
) -> Floats:
    """Descend to a fused, sparse stationary point of `loss`.

    Parameters
    ----------
    loss : maps the parameters to the loss and its gradient
    start : array of shape (p + n_free,); it need not be fused or sparse
    lipschitz : a Lipschitz constant of the gradient; with it, no step raises the loss
    n_free : the last `n_free` parameters (intercept, covariates) are never fused or dropped
    tolerance : stop once a step lowers the loss by less than this share of it
    """
    if not (lipschitz > 0 and 0 <= n_free <= len(start)):
        raise L0FusionError("lipschitz must be above 0, and n_free from 0 to the length of start.")
    point = np.array(start, dtype=np.float64)
    fused = slice(len(point) - n_free)
    previous, gradient = np.inf, loss(point)[1]
    for _ in range(max_steps):
        point = point - gradient / lipschitz
        point[fused] = project(point[fused], n_groups, max_nonzero)
        value, gradient = loss(point)
        if previous - value <= tolerance * abs(value):
            break
        previous = value
    return point


def paper_warm_start(problem: Problem, n_groups: int, max_nonzero: int | None = None) -> Floats:
    """Run projected gradient descent on the RSS from zero, and return the coefficients."""

    def rss(coef: Floats) -> tuple[float, Floats]:
        return problem.rss(coef), 2 * problem.factor.T @ (problem.factor @ coef - problem.target)

    zero = np.zeros(problem.n_features)
    if not problem.factor.any():
        return zero
    with serial_blas():
        lipschitz = 2 * float(np.linalg.norm(problem.factor, 2)) ** 2
        return projected_gradient(rss, zero, lipschitz, n_groups, max_nonzero)
