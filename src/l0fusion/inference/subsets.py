"""The width of intervals that hold for the sums of all subsets of some estimates at once."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks

# Beyond this, the subsets are too many to list.
_MOST_LISTED = 20
_DRAWS = 2000
_SUBSETS_AT_ONCE = 256
# The quantile is read this many of its standard errors too high, so that chance cannot lower it.
_CAUTION = 1.0
# Bonferroni's share of the chance of a miss. His bound lies far out, where a share matters little.
_FOR_SIZES = 0.1


def constants_for_subsets(covariance: Floats, sizes: Ints, level: float, seed: int) -> Floats:
    """Give, for each size, a limit on |sum| / se that all subsets of normal estimates keep at once.

    Where they cannot be listed, Scheffé's bound covers every linear combination, and Bonferroni's,
    which is far lower for small subsets, every subset of a size. They share the chance of a miss.
    """
    from scipy.special import gammaln, ndtri_exp

    if (p := len(covariance)) <= _MOST_LISTED:
        return np.full(len(sizes), _simulated(covariance, level, seed))
    log_count = gammaln(p + 1) - gammaln(sizes + 1) - gammaln(p - sizes + 1)
    bonferroni = -ndtri_exp(np.log(_FOR_SIZES * (1 - level) / (2 * p)) - log_count)
    return np.minimum(bonferroni, _scheffe(p, (1 - _FOR_SIZES) * (1 - level)))


def _scheffe(p: int, miss: float) -> float:
    from scipy.special import chdtri

    return float(np.sqrt(chdtri(p, miss)))


def _simulated(covariance: Floats, level: float, seed: int) -> float:
    """Give the `level` quantile of the largest |sum| / se over all subsets."""
    p, scheffe = len(covariance), _scheffe(len(covariance), 1 - level)
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0.0))
    draws = np.random.default_rng(seed).standard_normal((p, _DRAWS), np.float32)
    largest, numbers = np.zeros(_DRAWS, np.float32), np.arange(1, 2**p)
    for part in blocks(len(numbers), _SUBSETS_AT_ONCE):
        sums = (numbers[part, None] >> np.arange(p) & 1) @ root
        sums /= np.linalg.norm(sums, axis=1, keepdims=True) + np.finfo(float).tiny
        scores = sums.astype(np.float32) @ draws
        np.maximum(largest, np.abs(scores, out=scores).max(axis=0), out=largest)
    cautious = level + _CAUTION * np.sqrt(level * (1 - level) / _DRAWS)
    return (
        scheffe
        if cautious > 1 - 5 / _DRAWS
        else min(float(np.quantile(largest, cautious)), scheffe)
    )
