"""The label cost: twice the log of the odds against guessing a grouping from its sizes."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints


def group_prices(sizes: Ints, n_features: int) -> Floats:
    """Return 2 m log(p / m) for each group size m."""
    return 2.0 * sizes * np.log(max(n_features, 1) / np.maximum(sizes, 1))


def label_cost(labels: Ints, n_screened_out: int = 0) -> float:
    """Return 2 Σ_k n_k log(p / n_k). Features that were screened out count as zeros."""
    sizes = np.bincount(labels, minlength=1)
    sizes[0] += n_screened_out
    return float(group_prices(sizes, len(labels) + n_screened_out).sum())
