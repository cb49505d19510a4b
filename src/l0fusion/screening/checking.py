"""Checking some steps of a path against all features, with few products for each feature."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.passes import Tile
from l0fusion.screening.training import Standardised

# What the directions leave of a step's residuals may add this much to a slope, in penalties.
_MOST_LEFT = 0.25


class Check:
    """Finds the features whose slope is above the penalty. `residuals` are in units of that.

    Neighbouring steps have nearly the same residuals, so a few `directions` give all their
    slopes, each within a bound by Cauchy and Schwarz. Only features that the bound leaves in
    doubt meet every step's residuals. `strongest` has each feature's largest slope.
    """

    def __init__(self, data: Standardised, residuals: Floats) -> None:
        self._data, self.directions = data, residuals
        self._weights: Floats | None = None
        if data.X.is_large:
            self._compress(residuals)
        self.strongest: Any = np.empty(len(data.scales), np.float32)
        self._steep: dict[int, tuple[Ints, Floats]] = {}

    def _compress(self, residuals: Floats) -> None:
        squares, axes = np.linalg.eigh(residuals @ residuals.T)
        # Column m has the lengths that are left without the m + 1 weakest directions.
        left = np.sqrt(np.cumsum(axes**2 * np.maximum(squares, 0.0), axis=1))
        dropped = min(int(np.sum(left.max(axis=0) <= _MOST_LEFT)), len(residuals) - 1)
        if dropped:
            self._weights, self._left = axes[:, dropped:], left[:, dropped - 1, None]
            self.directions = self._weights.T @ residuals
            self._exact = self._data.X.on_stored_rows(residuals * self._data.root)

    def add(self, tile: Tile, products: Floats) -> None:
        """Take the `directions` times a tile."""
        scales = self._data.scales[tile.columns]
        if self._weights is None:
            slopes = np.abs(products) * scales
        else:
            slopes = np.abs(self._weights @ products) * scales
            most = slopes + self._left * self._data.discount[tile.columns]
            doubtful = np.flatnonzero(most.max(axis=0) > 1)
            slopes[:, doubtful] = np.abs(self._exact @ tile.values[:, doubtful]) * scales[doubtful]
        self.strongest[tile.columns] = strongest = slopes.max(axis=0)
        steep = np.flatnonzero(strongest > 1)
        self._steep[tile.number] = tile.columns.start + steep, slopes[:, steep]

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
