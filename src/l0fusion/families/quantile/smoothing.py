"""The check loss, convolved with a logistic kernel, as a smooth family.

Its outcome is in units of the errors' spread, and its deviance in those of chi-square. So the
tolerances of Newton's steps mean the same whatever the outcome's scale.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from l0fusion.families.generalised import Generalised
from l0fusion.families.likelihood import Point, Share, weighted_gram
from l0fusion.families.outcome import Outcome
from l0fusion.families.quantile.errors import normal_density
from l0fusion.numerics.arrays import Bools, Floats

# The kernel's standard deviation lies between these multiples of the errors'.
_NARROWEST, _WIDEST = 0.1, 0.6


class _Smoothed(Point):
    def __init__(
        self, values: Floats, weights: Floats, level: float, width: float, eta: Floats
    ) -> None:
        scaled = (values - eta) / width
        self._tail, self._weights, self._width = np.exp(-np.abs(scaled)), weights, width
        is_below = scaled < 0
        self.losses = scaled * (level - is_below) + np.log1p(self._tail)
        self.losses *= 2 * width * weights
        self.deviance = self.losses.sum(axis=-1)
        self.score = weights * (level - np.maximum(self._tail, is_below) / (1 + self._tail))

    @property
    def curvature(self) -> Floats:
        return self._tail / (1 + self._tail) ** 2 * (self._weights / self._width)

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        return weighted_gram(columns, self.curvature * share(reach / self._width))


@dataclass(frozen=True)
class SmoothedCheck(Generalised):
    """`width` is the kernel's scale."""

    level: float
    width: float

    @classmethod
    def for_size(cls, level: float, outcome: Outcome, n_coefficients: int) -> Self:
        """Take the bandwidth of He, Pan, Tan and Zhou (2023)."""
        n = outcome.count * outcome.efficiency
        deviation = np.clip(((n_coefficients + np.log(n)) / n) ** 0.4, _NARROWEST, _WIDEST)
        return cls(level, float(deviation * np.sqrt(3) / np.pi))

    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> partial[_Smoothed]:
        evidence = normal_density(self.level) / (self.level * (1 - self.level))
        weights = evidence * outcome.weights_of(rows)
        return partial(_Smoothed, outcome.values, weights, self.level, self.width)

    def check(self, outcome: Outcome) -> None:
        """The quantile's family has checked it."""

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        others = outcome.subset(~training)
        return self.likelihood(others)(predictors[:, ~training]).losses
