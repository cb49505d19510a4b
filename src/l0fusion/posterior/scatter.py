"""A working model of how the errors' variance differs between rows."""

import numpy as np

from l0fusion.numerics.arrays import Floats, blocks

_SIZE_SLOPES = np.append(0.0, np.geomspace(0.1, 100, 13))
_FEATURE_SLOPES = np.linspace(-1.5, 1.5, 21)
_MOST_FEATURES = 2
_FARTHEST = 4.0


def _best(squares: Floats, shapes: Floats) -> tuple[Floats, float]:
    """Give the likeliest of `shapes` (k, n) for normal errors, and its gain in log likelihood."""
    misfit = np.log(shapes).mean(axis=1) + np.log((squares / shapes).mean(axis=1))
    return shapes[np.argmin(misfit)], len(squares) / 2 * (np.log(squares.mean()) - misfit.min())


def _leading_feature(squares: Floats, features: Floats) -> Floats:
    """Give the feature, or its distance from its mean, that goes most with the errors' size."""
    sizes = np.sqrt(squares) - np.sqrt(squares).mean()
    leader, best = np.zeros(len(squares)), 0.0
    for block in blocks(features.shape[1], 16):
        spread = features[:, block].std(axis=0) + np.finfo(float).tiny
        scores = np.clip(features[:, block] / spread, -_FARTHEST, _FARTHEST)
        scores = np.hstack([scores, np.abs(scores)])
        overlaps = np.abs(sizes @ scores) / (scores.std(axis=0) + 1e-9)
        if overlaps.max() > best:
            leader, best = scores[:, np.argmax(overlaps)], overlaps.max()
    return leader


def variance_shape(squares: Floats, sizes: Floats, features: Floats) -> Floats:
    """Give each row's variance up to a factor, from its expected squared error.

    Where the `sizes` differ it grows as 1 + α sizes, as for negative binomial counts. Else it may
    grow exponentially along a few `features` (n, m), which must gain more than the best of so many
    would by chance.
    """
    squares = squares + np.finfo(float).tiny
    if np.ptp(sizes) > 1e-9 * sizes.mean():
        shape, _ = _best(squares, 1 + np.outer(_SIZE_SLOPES, sizes / sizes.mean()))
        return shape / shape.mean()
    shape = np.ones(len(squares))
    for _ in range(_MOST_FEATURES):
        leader = _leading_feature(squares / shape, features)
        factor, gain = _best(squares / shape, np.exp(np.outer(_FEATURE_SLOPES, leader)))
        if gain < np.log(2 * features.shape[1]) + 2:
            break
        shape = shape * factor
    return shape / shape.mean()
