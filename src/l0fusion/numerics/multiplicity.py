"""Adjusting p-values for their number."""

import numpy as np

from l0fusion.numerics.arrays import Floats


def holm(p_values: Floats) -> Floats:
    """Adjust by Holm's method. NaN stays NaN, and counts as a test."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    adjusted[order] = np.minimum(stepped, 1.0)
    return adjusted
