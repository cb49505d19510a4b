"""Variances from replicate weights, as from R's `svrepdesign` with `mse = TRUE`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.linalg import replicate_freedom


def without_replicates(outcome: Outcome) -> Outcome:
    """Leave the clusters and strata to describe the design."""
    if outcome.replicates is None:
        return outcome
    return replace(outcome, replicates=None, variance_scale=None)


class Replicates:
    """The R reweighted copies of an outcome that has `replicates`."""

    def __init__(self, outcome: Outcome) -> None:
        assert outcome.replicates is not None and outcome.variance_scale is not None
        self._outcome, self._factors = without_replicates(outcome), outcome.replicates
        self._scale = np.broadcast_to(outcome.variance_scale[0], self._factors.shape[1])

    def outcomes(self, least: float = 0.0) -> Iterator[tuple[Bools, Outcome]]:
        """Give each replicate's rows and their outcome. No factor is below `least`."""
        for factor in np.maximum(self._factors.T, least):
            rows = factor > 0
            weights = (self._outcome.weights_of() * factor)[rows]
            weights *= len(weights) / max(weights.sum(), np.finfo(float).tiny)
            yield rows, replace(self._outcome.subset(rows), weights=weights)

    @cached_property
    def freedom(self) -> int:
        return replicate_freedom(self._outcome.weights_of(), self._factors)

    def deviations(self, estimates: Floats, full: Floats) -> Floats:
        """Give D such that D Dᵀ is the covariance of `full` (d,), from its `estimates` (d, R)."""
        return np.asarray((estimates - full[..., None]) * np.sqrt(self._scale))

    def covariance(self, influence: Floats) -> Floats:
        """Give the covariance of the sums of `influence`, of shape (d, n)."""
        deviations = self.deviations(influence @ self._factors, influence.sum(axis=-1))
        return deviations @ deviations.T

    def se_of_mean(self, errors: Floats) -> Floats:
        """Give the standard error of the mean of the rows' weighted `errors` (..., n)."""
        weights = self._outcome.weights_of()
        means = errors @ self._factors / (weights @ self._factors)
        deviations = self.deviations(means, errors.sum(axis=-1) / weights.sum())
        return np.asarray(np.linalg.norm(deviations, axis=-1))
