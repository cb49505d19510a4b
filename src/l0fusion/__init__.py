"""L0-Fusion: linear regression that selects predictors and fuses their effects."""

from typing import TYPE_CHECKING, Any

from l0fusion.errors import L0FusionError

if TYPE_CHECKING:
    from l0fusion.estimators import L0Fusion, L0FusionCV

__version__ = "0.1.0"
__all__ = ["L0Fusion", "L0FusionCV", "L0FusionError"]


def __getattr__(name: str) -> Any:
    # Every workflow job imports this package, and scikit-learn costs over a second.
    if name in ("L0Fusion", "L0FusionCV"):
        from l0fusion import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module 'l0fusion' has no attribute {name!r}")
