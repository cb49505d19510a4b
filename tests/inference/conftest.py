import numpy as np
import pytest


@pytest.fixture
def study():
    """Draw (X, y, covariates): features 0-2 share -1, features 3-5 share +1."""

    def draw(seed=0, n=120, p=10, signal=1.0):
        rng = np.random.default_rng(seed)
        X, covariates = rng.normal(size=(n, p)), rng.normal(size=(n, 2))
        effect = signal * (X[:, 3:6].sum(axis=1) - X[:, :3].sum(axis=1))
        return X, 2 + effect + 0.5 * covariates[:, 0] + rng.normal(size=n), covariates

    return draw
