"""The variance of a total under a sampling design, as in R's survey package."""

import numpy as np

from l0fusion.families.outcome import Outcome
from l0fusion.families.replicates import Replicates
from l0fusion.numerics.arrays import Floats


class DesignVariance:
    """The form zᵀAz in the units' totals z: A is n/(n − 1) (I − 11ᵀ/n) in a stratum of n units.

    Units of the full design that have no rows here count as totals of zero. A stratum's only unit
    is measured from zero, as under survey.lonely.psu = "adjust", which errs on the high side.
    The outcome's `variance_scale` gives that option's other choices.

    If the outcome has replicate weights, they take the place of this form.
    """

    def __init__(self, outcome: Outcome, counts_units: bool = True) -> None:
        """Without `counts_units`, the factor n/(n − 1) is left out."""
        self.outcome = outcome
        self.replicates = None if outcome.replicates is None else Replicates(outcome)
        strata = np.zeros(len(outcome), np.int64) if outcome.stratum is None else outcome.stratum
        self._stratum = np.unique(outcome.of_units(strata), return_inverse=True)[1]
        sizes = np.bincount(self._stratum)[self._stratum]
        if outcome.stratum_size is not None:
            sizes = np.maximum(sizes, outcome.of_units(outcome.stratum_size))
        self._scale = np.ones(len(sizes))
        if outcome.variance_scale is not None and not self.replicates:
            self._scale[outcome.units] = outcome.variance_scale
        self._factor = self._scale * (sizes / np.maximum(sizes - 1, 1) if counts_units else 1)
        self._centring = (sizes > 1) / sizes

    @property
    def freedom(self) -> float:
        """The design's degrees of freedom: the replicates', or the units less the strata."""
        if self.replicates:
            return float(self.replicates.freedom)
        return float(len(self._stratum) - self._stratum.max() - 1)

    def _stratum_sums(self, lines: Floats) -> Floats:
        return np.array([np.bincount(self._stratum, line)[self._stratum] for line in lines])

    def _times(self, totals: Floats) -> Floats:
        return self._factor * (totals - self._centring * self._stratum_sums(totals))

    def covariance(self, influence: Floats) -> Floats:
        """Give the covariance of the sums of `influence`, of shape (d, n)."""
        if self.replicates:
            return self.replicates.covariance(influence)
        totals = self.outcome.totals(influence)
        return self._times(totals) @ totals.T

    def correlation(self, residuals: Floats) -> float:
        """Estimate the correlation within clusters, of residuals scaled by the weights' roots."""
        outcome = self.outcome
        errors = residuals / np.sqrt(outcome.weights_of())
        pairs, squares = np.sum(np.bincount(outcome.units) ** 2) - len(errors), errors @ errors
        shared = np.sum(outcome.totals(errors) ** 2) - squares
        return (
            float(np.clip(shared / pairs / squares * len(errors), 0, 1))
            if pairs and squares
            else 0.0
        )

    def small_sample(
        self, response_weights: Floats, basis: Floats, correlation: float
    ) -> tuple[float, float]:
        """Give the share of its variance that an estimate's formula finds, and its freedom.

        The estimate has these `response_weights`, in least squares on the orthonormal `basis`
        (n, r), whose rows are scaled by the roots of the weights. As in Imbens and Kolesár, both
        figures are exact for errors of equal variance with one `correlation` within clusters. The
        residuals' totals then have the covariance D + UᵀMU, with D diagonal and U of few rows.
        """
        if self.replicates:
            return 1.0, self.freedom
        outcome, eye = self.outcome, np.eye(basis.shape[1])
        root = np.sqrt(outcome.weights_of())
        lines = np.vstack([basis.T, response_weights]) * root
        shared = outcome.totals(lines)[:, outcome.units]
        covaried = ((1 - correlation) * lines + correlation * shared) * root
        own = outcome.totals(response_weights * covaried[-1])
        few = outcome.totals(np.vstack([basis.T * response_weights, basis.T * covaried[-1]]))
        middle = np.block([[covaried[:-1] @ basis, -eye], [-eye, 0 * eye]])
        formed, scaled = self._times(few), own * self._factor
        product = middle @ (formed @ few.T)
        mean = scaled @ (1 - self._centring) + np.trace(product)
        across = self._centring**2 * scaled @ self._stratum_sums(scaled[None])[0]
        spread = scaled**2 @ (1 - 2 * self._centring) + across + np.sum(product * product.T)
        spread += 2 * np.sum(middle * (formed * own @ formed.T))
        wanted = np.sum(own * self._scale)
        share = float(mean / wanted) if wanted > 1e-12 * own.sum() else 0.0
        return share, max(float(mean**2 / spread), 1.0) if spread > 0 else 1.0


def effective_size(outcome: Outcome) -> float:
    """Give the size of a simple random sample that would estimate the outcome's mean as well."""
    values, weights = outcome.values, outcome.weights_of() / outcome.weights_of().sum()
    centred = values - weights @ values
    variance = float(DesignVariance(outcome).covariance((weights * centred)[None])[0, 0])
    spread = float(weights @ centred**2) * len(outcome) / max(len(outcome) - 1, 1)
    return spread / variance if variance > 0 else float(outcome.n_units)
