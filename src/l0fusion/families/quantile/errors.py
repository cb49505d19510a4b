"""What the check loss does not tell: how dense the errors are at the quantile.

With the density f there, a fall in the loss of τ(1 − τ) / 2f is worth one unit of chi-square.
The asymmetric Laplace likelihood would overstate the evidence threefold for normal errors at
τ = 0.9, so a pilot fit measures f.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from l0fusion.families.outcome import Outcome
from l0fusion.families.quantile.programme import check_losses, fit_quantile, typical_size
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.linalg import orthonormal_basis
from l0fusion.numerics.matrix import Features, Matrix
from l0fusion.numerics.passes import Tile

_NORMAL = NormalDist()
_PILOT_ROWS = 5000
_PILOT_FEATURES = 100
_ROWS_PER_FEATURE = 10
# Residuals beyond this many times their typical size are wild.
_FENCE = 10
# Whatever ties or tails do, `noise_ratio` stays within this factor of that of normal errors.
_MOST_UNUSUAL = 3.0
_TIED = 1e-6


def normal_density(level: float) -> float:
    return _NORMAL.pdf(_NORMAL.inv_cdf(level))


def hall_sheather(level: float, n: int) -> float:
    """Give the half-width, in probability, over which a density is measured for an interval."""
    shape = 1.5 * normal_density(level) ** 2 / (2 * _NORMAL.inv_cdf(level) ** 2 + 1)
    width = float((shape * _NORMAL.inv_cdf(0.975) ** 2 / n) ** (1 / 3))
    while not width < level < 1 - width:
        width /= 2
    return width


def spread_at(level: float, residuals: Floats, weights: Floats, rank: int = 0) -> float:
    """Give the standard deviation of the normal errors that are as dense at the quantile.

    A fit passes through `rank` rows, which are left out. Ties widen the window.
    """
    kept = np.argsort(np.abs(residuals), kind="stable")[min(rank, len(residuals) - 1) :]
    residuals, weights = residuals[kept], weights[kept]
    # Each row counts by its weight, so that the window holds enough rows that matter.
    n = max(round(weights.sum() ** 2 / (weights @ weights)), 1)
    width, tied = hall_sheather(level, n), _TIED * float(np.mean(np.abs(residuals)))
    tied = min(tied, _TIED * typical_size(residuals[np.abs(residuals) > _TIED * tied]))
    while width < 2:
        ends = max(level - width, level / (n + 1)), min(level + width, 1 - (1 - level) / (n + 1))
        low, high = np.quantile(residuals, ends, weights=weights, method="inverted_cdf")
        if high - low > tied and width * n >= 2:
            return float(high - low) / (_NORMAL.inv_cdf(ends[1]) - _NORMAL.inv_cdf(ends[0]))
        width *= 2
    return typical_size(residuals)


@dataclass(frozen=True)
class Errors:
    """The errors about one quantile.

    Attributes
    ----------
    spread : as `spread_at` gives it
    noise_ratio : the loss that a useless coefficient removes, over the mean loss of a row
    wild : what wild values add to that mean, whatever the fit
    wild_share : their share of the pilot's loss
    """

    spread: float = 1.0
    noise_ratio: float = 1.0
    wild: float = 0.0
    wild_share: float = 0.0

    @classmethod
    def of_pilot(cls, X: Features, outcome: Outcome, Z: Floats, level: float) -> Self:
        residuals, rank = _pilot_residuals(X, outcome, Z, level)
        weights = outcome.weights_of()
        spread = spread_at(level, residuals, weights, rank)
        fence = _FENCE * max(spread, typical_size(residuals))
        whole, tame = (
            float(np.average(check_losses(part, level), weights=weights))
            for part in (residuals, np.clip(residuals, -fence, fence))
        )
        density = normal_density(level)
        usual = level * (1 - level) / (2 * density**2)
        if not tame > 0:
            return cls(spread, usual)
        # The rows that the fit passes through add nothing to the loss, and are not in `spread`.
        unusual = spread * density / tame * max(1 - rank / len(weights), 0.5)
        unusual = float(np.clip(unusual, 1 / _MOST_UNUSUAL, _MOST_UNUSUAL))
        return cls(spread, usual * unusual, whole - tame, 1 - tame / whole)

    def tame(self, mean_loss: Floats | float) -> Floats:
        """Take the wild values' part off a mean loss, unless that fit has explained them."""
        return np.asarray(np.maximum(mean_loss - self.wild, mean_loss * (1 - self.wild_share) / 2))

    def noise(self, mean_loss: float) -> float:
        return self.noise_ratio * float(self.tame(mean_loss))

    def misfit(self, loss: Floats, n: int) -> Floats:
        """Give the function of the loss whose slope is one over the `noise`."""
        # Exact fits differ only by rounding, which the logarithm would blow up.
        relative = np.maximum(self.tame(loss / n) / self.spread, 1e-9)
        return np.asarray(n / self.noise_ratio * np.log(relative))


def _pilot_residuals(X: Features, outcome: Outcome, Z: Floats, level: float) -> tuple[Floats, int]:
    """Fit the features that go most with the rank scores, on some rows. Also give the rank."""
    rows = slice(None, None, 1 + len(outcome) // _PILOT_ROWS)
    part = outcome.subset(rows)
    count = min(_PILOT_FEATURES, int(part.count * part.efficiency) // _ROWS_PER_FEATURE)
    chosen = np.arange(X.shape[1])
    if count < len(chosen):
        scores = fit_quantile(Z[rows], part, level).scores * part.weights_of()
        strengths = _strengths(Matrix.of(X).subset(np.arange(len(X))[rows]), Z[rows], scores)
        chosen = np.sort(np.argsort(-strengths, kind="stable")[:count])
    columns = np.column_stack([Z, X[:, chosen]])
    fit = fit_quantile(columns[rows], part, level)
    return outcome.values - columns @ fit.coef, fit.rank


def _strengths(X: Matrix, Z: Floats, scores: Floats) -> Floats:
    basis, strengths = orthonormal_basis(Z), np.empty(X.shape[1])

    def fill(tile: Tile) -> None:
        columns = X.of_tile(tile)
        rest = columns - basis @ (basis.T @ columns)
        lengths = np.linalg.norm(rest, axis=0) + 1e-9 * np.abs(columns[0]) + np.finfo(float).tiny
        strengths[tile.columns] = np.abs(scores @ rest) / lengths

    X.scan(fill)
    return strengths
