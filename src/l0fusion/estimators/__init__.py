"""The scikit-learn estimators."""

from l0fusion.estimators.fixed import L0Fusion, L0FusionCox, L0FusionLogistic, L0FusionPoisson
from l0fusion.estimators.quantile import L0FusionQuantile, L0FusionQuantileCV
from l0fusion.estimators.tuned import (
    L0FusionCoxCV,
    L0FusionCV,
    L0FusionLogisticCV,
    L0FusionPoissonCV,
)

__all__ = [
    "L0Fusion",
    "L0FusionCV",
    "L0FusionCox",
    "L0FusionCoxCV",
    "L0FusionLogistic",
    "L0FusionLogisticCV",
    "L0FusionPoisson",
    "L0FusionPoissonCV",
    "L0FusionQuantile",
    "L0FusionQuantileCV",
]
