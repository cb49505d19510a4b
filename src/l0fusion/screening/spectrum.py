"""The eigenvalues of a training set, where its smaller side is short enough to find them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.screening.training import Standardised

# Beyond this, the Gram matrix would cost more than all the fits.
_LONGEST_SIDE = 600
# The ridge penalties at which the evidence is taken.
EVIDENCE_PENALTIES = np.geomspace(1e-9, 1e6, 151)


@dataclass(frozen=True)
class Spectrum:
    """The eigenvectors are those of XᵀX if X is tall, and else those of XXᵀ."""

    values: Floats
    vectors: Floats
    is_tall: bool

    @classmethod
    def of(cls, data: Standardised) -> Self | None:
        n, p = data.X.shape
        if min(n, p) > _LONGEST_SIDE:
            return None
        values, vectors = np.linalg.eigh(data.moments(np.arange(p))[0] if p <= n else data.kernel())
        kept = values > 1e-10
        return cls(values[kept], vectors[:, kept], p <= n)

    def coordinates(self, residuals: Floats, scores: Floats) -> Floats:
        """Turn residuals and their scores Xᵀr into lengths along X's directions."""
        if self.is_tall:
            return scores @ self.vectors / np.sqrt(self.values)
        return residuals @ self.vectors
