"""L0-Fusion: regression that selects predictors and fuses their effects."""

from typing import TYPE_CHECKING, Any

from l0fusion.errors import L0FusionError

if TYPE_CHECKING:
    from l0fusion.estimators import (
        L0Fusion,
        L0FusionCox,
        L0FusionCoxCV,
        L0FusionCV,
        L0FusionLogistic,
        L0FusionLogisticCV,
        L0FusionPoisson,
        L0FusionPoissonCV,
        L0FusionQuantile,
        L0FusionQuantileCV,
    )

__version__ = "0.1.0"
__all__ = [
    "L0Fusion",
    "L0FusionCV",
    "L0FusionCox",
    "L0FusionCoxCV",
    "L0FusionError",
    "L0FusionLogistic",
    "L0FusionLogisticCV",
    "L0FusionPoisson",
    "L0FusionPoissonCV",
    "L0FusionQuantile",
    "L0FusionQuantileCV",
]


def __getattr__(name: str) -> Any:
    # Every workflow job imports this package, and scikit-learn costs over a second.
    if name in __all__:
        from l0fusion import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module 'l0fusion' has no attribute {name!r}")
