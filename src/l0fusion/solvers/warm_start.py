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
    """Descend to a fused, sparse stationary point of a smooth convex loss.

    This is the paper's warm start. It ends at a point that need not be the optimum. Each step is

        β ← project(β − gradient / lipschitz).

    Parameters
    ----------
    loss : callable
        Maps the parameters to the loss and its gradient.
    start : array-like of shape (p + n_free,)
        The first point, which need not be fused or sparse.
    lipschitz : float
        A Lipschitz constant of the gradient. With it, no step raises the loss.
    n_groups : int
        K, the most distinct non-zero values.
    max_nonzero : int or None, default=None
        s, the most non-zero entries. None sets no limit.
    n_free : int, default=0
        This many parameters at the end, such as an intercept, are never fused or dropped.
    tolerance : float, default=1e-9
        Stop once a step lowers the loss by less than this share of it.
    max_steps : int, default=1000
        Stop after this many steps in any case.

    Returns
    -------
    ndarray of shape (p + n_free,)
        The last point.

    References
    ----------
    Wang, Wu, Zhu, Zhou and Song (2022). Supervised homogeneity fusion: a combinatorial approach.
    arXiv:2201.01036.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion.solvers.warm_start import projected_gradient
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 4))
    >>> y = X @ [2, 2, 0, -1] + rng.logistic(size=500) > 0
    >>> def logistic(coef):
    ...     eta = X @ coef
    ...     return np.logaddexp(0, eta).sum() - eta[y].sum(), X.T @ (1 / (1 + np.exp(-eta)) - y)
    >>> lipschitz = np.linalg.norm(X, 2) ** 2 / 4
    >>> projected_gradient(logistic, np.zeros(4), lipschitz, n_groups=2).round(1)
    array([ 1.9,  1.9,  0. , -1.3])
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
