"""Checking some steps of a path against all features, with few products for each feature."""

from collections.abc import Sequence

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.passes import Tile
from l0fusion.screening.ranking import Largest
from l0fusion.screening.training import Standardised

# What the directions leave of a step's residuals may add this much to a slope, in penalties.
_MOST_LEFT = 0.25


class Check:
    """Finds the features whose slope is above the penalty. `residuals` are in units of that.

    Neighbouring steps have nearly the same residuals, so a few `directions` give all their
    slopes, each within a bound by Cauchy and Schwarz. Only features that the bound leaves in
    doubt meet every step's residuals. `strongest` keeps the `n_ranked` with the largest slopes.
    """

    def __init__(self, data: Standardised, residuals: Floats, n_ranked: int) -> None:
        self._data, self.directions = data, residuals
        self._weights: Floats | None = None
        if data.X.is_large:
            self._compress(residuals)
        self.strongest = Largest(n_ranked)
        self._steep = {-1: (np.empty(0, np.int64), np.empty((len(residuals), 0)))}

    def _compress(self, residuals: Floats) -> None:
        squares, axes = np.linalg.eigh(residuals @ residuals.T)
        # Column m has the lengths that are left without the m + 1 weakest directions.
        left = np.sqrt(np.cumsum(axes**2 * np.maximum(squares, 0.0), axis=1))
        dropped = min(int(np.sum(left.max(axis=0) <= _MOST_LEFT)), len(residuals) - 1)
        if dropped:
            self._weights, self._left = axes[:, dropped:], left[:, dropped - 1].max()
            self.directions = self._weights.T @ residuals
            X = self._data.X
            self._exact = X.on_stored_rows(residuals * self._data.root).astype(X.stored.dtype)

    def add(self, tile: Tile, products: Floats) -> None:
        """Take the `directions` times a tile."""
        scales, weights = self._data.scales[tile.columns], self._weights
        strongest = np.abs(products if weights is None else weights @ products).max(axis=0) * scales
        self.strongest.add(tile.columns.start, strongest)
        if weights is not None:
            strongest += self._left * self._data.discount[tile.columns]
        if len(doubtful := np.flatnonzero(strongest > 1)):
            exact = products[:, doubtful]
            if weights is not None:
                exact = self._exact @ tile.values[:, doubtful]
            slopes = np.abs(exact) * scales[doubtful]
            steep = slopes.max(axis=0) > 1
            self._steep[tile.number] = tile.columns.start + doubtful[steep], slopes[:, steep]

    def steep_outside(self, working: Ints) -> tuple[Ints, Floats]:
        """Give the other features that some step should have let in, and their slopes."""
        parts = [self._steep[number] for number in sorted(self._steep)]
        columns, slopes = (np.hstack(own) for own in zip(*parts, strict=True))
        outside = ~np.isin(columns, working)
        return columns[outside], slopes[:, outside]


def run_checks(data: Standardised, checks: Sequence[Check], threads: int) -> None:
    """Make one pass for the checks of several folds of `data`."""
    ends = np.cumsum([len(check.directions) for check in checks]).tolist()

    def use(tile: Tile, products: Floats) -> None:
        for check, end in zip(checks, ends, strict=True):
            check.add(tile, products[end - len(check.directions) : end])

    data.use_products(np.vstack([check.directions for check in checks]), use, threads)
