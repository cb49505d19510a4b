"""Splitting rows into folds."""

import numpy as np

from l0fusion._arrays import Ints
from l0fusion._parallel import derive_seed


def assign_folds(n_samples: int, n_folds: int, seed: int, purpose: str = "cv") -> Ints:
    """Give each row a fold from 1 to `n_folds`, at random, with sizes as equal as they can be."""
    order = np.random.default_rng(derive_seed(seed, purpose)).permutation(n_samples)
    return order % n_folds + 1
