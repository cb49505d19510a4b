"""The eigenvalues of a training set, where its smaller side is short enough to find them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion._arrays import Floats
from l0fusion.screening.training import TrainingSet, products

# Beyond this, the Gram matrix would cost more than all the fits.
_LONGEST_SIDE = 600


@dataclass(frozen=True)
class Spectrum:
    """`coordinates` turns residuals and their scores Xᵀr into lengths along X's directions."""

    data: TrainingSet
    values: Floats
    coordinates: Callable[[Floats, Floats], Floats]

    @classmethod
    def of(cls, data: TrainingSet) -> Self | None:
        n, p = data.X.shape
        if min(n, p) > _LONGEST_SIDE:
            return None
        values, vectors = np.linalg.eigh(data.moments(np.arange(p))[0] if p <= n else data.kernel())
        kept = values > 1e-10
        values, vectors = values[kept], vectors[:, kept]
        if p <= n:
            return cls(data, values, lambda _, scores: scores @ vectors / np.sqrt(values))
        return cls(data, values, lambda residuals, _: residuals @ vectors)

    def ridge_bic(self) -> float:
        """Give −2 log of the evidence for normally spread effects, on the scale of a fit's BIC."""
        data, n = self.data, self.data.n_samples
        y = data.y[None]
        along = self.coordinates(y, products(data.X, y, 1) * data.scales)[0] ** 2
        total = float(data.y @ data.y)
        ratios = self.values / np.geomspace(1e-9, 1e6, 151)[:, None]
        rss = max(total - along.sum(), 0.0) + (along / (1 + ratios)).sum(axis=1)
        misfit = n * np.log(np.maximum(rss, 1e-20 * total + np.finfo(float).tiny) / n)
        # The covariates take up some rows, over which the spread of the effects is not paid for.
        price = np.log1p(ratios).sum(axis=1) * n / max(data.degrees_of_freedom, 1)
        return float(np.min(misfit + price))
