"""Picking the features with the largest scores."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints


def largest(values: Floats, count: int) -> Ints:
    """Give the rising positions of the `count` largest positive values. Ties go to the first."""
    threshold = np.partition(values, -count)[-count] if 0 < count < len(values) else 0.0
    candidates = np.flatnonzero((values >= threshold) & (values > 0))
    return np.sort(candidates[np.argsort(-values[candidates], kind="stable")[:count]])
