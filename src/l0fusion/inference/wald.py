"""The test that several sums of a regression's coefficients are all zero."""

import numpy as np

from l0fusion.inference.robust import Regression
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.linalg import orthonormal_basis

# Each sum's degrees of freedom cost as much as the fit.
_MOST_SUMS = 100


def hotelling(distance: float, tested: int, freedom: float) -> float:
    """Give the p-value of a Wald statistic whose covariance has `freedom` degrees of freedom."""
    from scipy.special import fdtrc

    left = freedom - tested + 1
    return float(fdtrc(tested, left, distance * left / (freedom * tested)))


def joint_p_value(sandwich: Regression, sums: Floats) -> float:
    """Test `sums` @ coefficients = 0; NaN where the rows or clusters are too few for that.

    The sums may be redundant. A sandwich is noisy, so a chi-square would reject too often. It is
    taken for a Wishart matrix, with the harmonic mean of the degrees of freedom of uncorrelated
    sums. For one sum, that is the t test of `Sandwich.estimates`.
    """
    lines = orthonormal_basis(sums.T).T
    if not 0 < len(lines) <= _MOST_SUMS:
        return np.nan
    lines = np.linalg.eigh(sandwich.working_covariance(lines))[1].T @ lines
    found = sandwich.estimates(lines, 0.5)
    if not (found.se > 0).all():
        return np.nan
    shares, freedoms = np.array([sandwich.small_sample(line) for line in lines]).T
    freedom = float(1 / np.mean(1 / freedoms))
    values, vectors = np.linalg.eigh(sandwich.covariance(lines) / np.outer(found.se, found.se))
    if freedom < len(lines) or values[0] < 1e-12:
        return np.nan
    scores = vectors.T @ (found.estimate / found.se * np.sqrt(np.minimum(shares, 1.0)))
    return hotelling(scores**2 @ (1 / values), len(lines), freedom)
