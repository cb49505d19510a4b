"""Standard errors of a quantile regression, by Hendricks and Koenker's sandwich.

Each row's density comes from the distance between the fits of two neighbouring quantiles, as in
R's `summary.rq(se = "nid")`.
"""

import numpy as np

from l0fusion.families.family import Linearised
from l0fusion.families.outcome import Outcome
from l0fusion.families.quantile.errors import hall_sheather, spread_at
from l0fusion.families.quantile.programme import fit_quantile
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.linalg import orthonormalising_map, scale_rows

_LEAST_OF_MEAN = 0.25
_TIED = (
    "The outcome has too few distinct values near this quantile for a standard error. Take a "
    "quantile nearer to the middle or away from the ties, or another family."
)


def linearise(level: float, outcome: Outcome, columns: Floats) -> Linearised:
    weights, root = outcome.weights_of(), np.sqrt(outcome.weights_of())
    mapping = orthonormalising_map(scale_rows(columns, root))
    basis = columns @ mapping
    fit = fit_quantile(basis, outcome, level)
    spread = spread_at(level, fit.residuals, weights, fit.rank)
    # The rank scores are orthogonal to the columns, so least squares returns the fit.
    rows, response = scale_rows(columns, root), root * (basis @ fit.coef + spread * fit.scores)
    scores = _scores(level, outcome, fit.scores, weights * np.square(basis).sum(axis=1))
    width = hall_sheather(level, len(outcome))
    low, high = (fit_quantile(basis, outcome, level + side * width).coef for side in (-1, 1))

    def influence_at(apart: Floats) -> Floats:
        """Where the two fits cross or touch, the density counts as zero."""
        is_apart = apart > 1e-6 * spread
        densities = np.divide(2 * width, apart, out=np.zeros_like(apart), where=is_apart)
        values, vectors = np.linalg.eigh(basis.T * (weights * densities) @ basis)
        seen = values > 1e-9 * values.max(initial=0.0)
        inverse = vectors[:, seen] / values[seen] @ vectors[:, seen].T
        influence = mapping @ inverse @ basis.T * (weights * scores)
        blind = np.linalg.norm(mapping @ vectors[:, ~seen], axis=1)
        influence[blind > 1e-6 * np.linalg.norm(mapping, axis=1)] = np.nan
        return np.asarray(influence)

    apart = basis @ (high - low)
    influence = influence_at(apart)
    steadier = influence_at(_shrunk(apart, outcome, basis.shape[1], 2 * width))
    # A design's variance rests on the rows' own scores, and so on few rows in a tail.
    freedom = width * len(outcome) * outcome.efficiency if outcome.has_design else np.inf
    trouble = _TIED if np.isnan(influence).any() else ""
    return Linearised(rows, response, influence, trouble, steadier=steadier, freedom=freedom)


def _shrunk(apart: Floats, outcome: Outcome, rank: int, band: float) -> Floats:
    """Take the sampling noise out of the spread of the distances between the two fits.

    A density is one over such a distance, so that noise raises it, and shortens the intervals.
    """
    weights = outcome.weights_of()
    mean = float(np.average(apart, weights=weights))
    noise = (rank - 1) * mean**2 * (1 - band) / (band * outcome.efficiency)
    real = max(1 - noise / max(weights @ (apart - mean) ** 2 / weights.mean(), 1e-300), 0.0)
    return np.maximum(mean + np.sqrt(real) * (apart - mean), _LEAST_OF_MEAN * mean)


def _scores(level: float, outcome: Outcome, own: Floats, leverages: Floats) -> Floats:
    """A design needs the rows' own scores. Independent rows have the known variance τ(1 − τ)."""
    if outcome.has_design:
        return own
    # The sandwich divides by 1 − leverage, which a known variance does not need.
    return np.asarray(np.sqrt(level * (1 - level) * np.maximum(1 - leverages, 0.0)))
