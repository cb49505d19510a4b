"""A test of "no feature matters", by flipping the signs of the rows' residuals at random.

Flipping keeps each residual's size on its own row, so the variances may differ between rows. Four
statistics look for one strong effect, many weak ones, and effects along the features' contrasts.
"""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks
from l0fusion.numerics.passes import InOrder, Tile
from l0fusion.numerics.progress import counting
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.spectrum import Spectrum

# One pass over X takes flips of this size in all, or a twentieth of the size of a tall X.
_CELLS_PER_PASS = 2_000_000
# Their products with a tile are this wide at most.
_WIDEST = 2048


def _statistics(
    data: TrainingSet, spectrum: Spectrum | None, residuals: Floats, threads: int
) -> list[Floats]:
    tops, squares = {}, InOrder(np.zeros(len(residuals)))
    kept = np.empty((len(residuals), len(data.scales) if spectrum and spectrum.is_tall else 0))

    def use(tile: Tile, scores: Floats) -> None:
        scores *= data.scales[tile.columns]
        if kept.size:
            kept[:, tile.columns] = scores
        squares.add(tile, np.einsum("ij,ij->i", scores, scores))
        tops[tile.number] = np.abs(scores, out=scores).max(axis=1)
        count.advance(scores.shape[1])

    with counting(len(data.scales)) as count:
        data.use_products(residuals, use, threads)
    statistics = [np.max(list(tops.values()), axis=0), squares.total]
    if spectrum and len(values := spectrum.values):
        along = spectrum.coordinates(residuals, kept) ** 2
        # What ridge explains, at a usual penalty and at one that spares the weak directions.
        for penalty in (values.mean(), 0.01 * np.median(values)):
            statistics.append(along @ (values / (values + penalty)))
    return statistics


def signal_p_value(
    data: TrainingSet,
    spectrum: Spectrum | None,
    units: Ints,
    n_flips: int,
    seed: int,
    threads: int = 1,
) -> float:
    """Give the share of flips whose most extreme statistic is as extreme as the data's.

    The rows of one of the `units`, which are numbered from 0, flip together.
    """
    rng, errors, parts = np.random.default_rng(seed), data.own_errors(), []
    n, p = data.X.shape
    for flips in blocks(n_flips + 1, max(1, _CELLS_PER_PASS // max(n, _WIDEST), min(p, n) // 20)):
        numbers = np.arange(n_flips + 1)[flips, None]
        signs = np.where(rng.random((len(numbers), units.max() + 1)) < 0.5, -1.0, 1.0)[:, units]
        residuals = np.where(numbers > 0, signs * errors, data.null_scores)
        # The data's residuals are clear of the covariates, so the flipped ones must be as well.
        residuals -= residuals @ data.basis @ data.covariate_refit
        residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + np.finfo(float).tiny
        parts.append(_statistics(data, spectrum, residuals, threads))
    # Statistics that differ only by rounding are ties, and ties count against rejecting.
    ranks = [
        len(values) - np.searchsorted(np.sort(values), values * (1 - 1e-9))
        for values in np.hstack(parts)
    ]
    extremes = np.min(ranks, axis=0)
    return float(np.mean(extremes <= extremes[0]))
