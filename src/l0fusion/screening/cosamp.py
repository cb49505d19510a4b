"""CoSaMP: a support of a given size, by growing along the gradient and pruning in turn."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.progress import counting
from l0fusion.screening.ranking import largest
from l0fusion.screening.sets import TrainingSet

_MAX_ROUNDS, _USUAL_ROUNDS = 50, 12
# A cycle can be long, so this many rounds without a better support also end the search.
_PATIENCE = 4
# Keeps least squares defined on duplicated columns and on more columns than rows.
_RIDGE = 1e-9


def _least_squares(gram: Floats, cross: Floats) -> Floats:
    return np.asarray(np.linalg.solve(gram + _RIDGE * np.eye(len(cross)), cross), np.float64)


def _grown(data: TrainingSet, residual: Floats, support: Ints, count: int, threads: int) -> Ints:
    """Add the `count` other features with the steepest slopes."""
    steepest = data.steepest(residual, len(support) + count, threads)
    return np.union1d(support, steepest.outside(support, count))


def cosamp(data: TrainingSet, size: int, threads: int = 1) -> Ints:
    """Give the rising column numbers of the support with the least deviance among those visited.

    The projection size is `size` and the expansion size is half of it, rounded up. Columns
    have length one, so their units do not matter. Those that never vary are never chosen.
    """
    best = support = np.empty(0, np.int64)
    residual = data.y * data.rows
    best_rss, stale, seen = np.inf, 0, {support.tobytes()}
    with counting(_USUAL_ROUNDS) as count:
        for _ in range(_MAX_ROUNDS if size else 0):
            grown = _grown(data, residual, support, (size + 1) // 2, threads)
            count.advance()
            gram, cross = data.fitted_moments(grown)
            kept = largest(np.abs(_least_squares(gram, cross)), size)
            support = grown[kept]
            if support.tobytes() in seen:
                break
            seen.add(support.tobytes())
            coef = _least_squares(gram[np.ix_(kept, kept)], cross[kept])
            residual, rss = data.refit(support, coef)
            if rss < best_rss or len(support) > len(best):
                best, best_rss, stale = support, rss, 0
            elif (stale := stale + 1) == _PATIENCE:
                break
    return best


def _core(data: TrainingSet, support: Ints) -> Ints:
    """Give the strongest features that pay 2 log p each in misfit, and at least half of all."""
    gram, cross = data.fitted_moments(support)
    order = np.argsort(-np.abs(_least_squares(gram, cross)), kind="stable")
    factor = np.linalg.cholesky(gram[np.ix_(order, order)] + _RIDGE * np.eye(len(order)))
    explained = np.cumsum(np.square(np.linalg.solve(factor, cross[order])))
    prices = 2 * np.log(len(data.scales)) * np.arange(len(order))
    count = int(np.argmin(data.misfit(explained) + prices)) + 1
    return np.sort(support[order[: max(count, len(order) // 2)]])


def refill(data: TrainingSet, support: Ints, threads: int = 1) -> Ints:
    """Choose the weak part of a support again, by the gradient at the fit of its strong part.

    CoSaMP's rounds favour false features that fit the noise together, and these push weak true
    ones out. Here each feature competes alone.
    """
    if len(support) == 0:
        return support
    core = _core(data, support)
    residual = data.refit(core, _least_squares(*data.fitted_moments(core)))[0]
    return _grown(data, residual, core, len(support) - len(core), threads)
