"""The eigenvalues of a training set, where its smaller side is short enough to find them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.screening.likelihood.sets import LikelihoodSet
from l0fusion.screening.training import TrainingSet

# Beyond this, the Gram matrix would cost more than all the fits.
_LONGEST_SIDE = 600
_PENALTIES = np.geomspace(1e-9, 1e6, 151)


@dataclass(frozen=True)
class Spectrum:
    """The eigenvectors are those of XᵀX if X is tall, and else those of XXᵀ."""

    data: TrainingSet
    values: Floats
    vectors: Floats
    is_tall: bool

    @classmethod
    def of(cls, data: TrainingSet) -> Self | None:
        n, p = data.X.shape
        if min(n, p) > _LONGEST_SIDE:
            return None
        values, vectors = np.linalg.eigh(data.moments(np.arange(p))[0] if p <= n else data.kernel())
        kept = values > 1e-10
        return cls(data, values[kept], vectors[:, kept], p <= n)

    def coordinates(self, residuals: Floats, scores: Floats) -> Floats:
        """Turn residuals and their scores Xᵀr into lengths along X's directions."""
        if self.is_tall:
            return scores @ self.vectors / np.sqrt(self.values)
        return residuals @ self.vectors

    def ridge_bic(self) -> float:
        """Give −2 log of the evidence for normally spread effects, on the scale of a fit's BIC."""
        data, n = self.data, self.data.n_samples
        if isinstance(data, LikelihoodSet):
            if self.is_tall:
                features = data.stacked(np.arange(len(self.vectors)))[len(data.covariates) :]
                return data.ridge_bic(self.vectors.T @ features, _PENALTIES)
            return data.ridge_bic((self.vectors * np.sqrt(self.values)).T / data.root, _PENALTIES)
        y = data.y[None]
        along = self.coordinates(y, data.products(y, 1) * data.scales)[0] ** 2
        total = float(data.y @ data.y)
        ratios = self.values / _PENALTIES[:, None]
        rss = max(total - along.sum(), 0.0) + (along / (1 + ratios)).sum(axis=1)
        misfit = (
            data.efficiency * n * np.log(np.maximum(rss, 1e-20 * total + np.finfo(float).tiny) / n)
        )
        # The covariates take up some rows, over which the spread of the effects is not paid for.
        price = np.log1p(ratios).sum(axis=1) * n / max(data.degrees_of_freedom, 1)
        return float(np.min(misfit + price))
