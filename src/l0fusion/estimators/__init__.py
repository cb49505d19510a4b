"""The scikit-learn estimators."""

from l0fusion.estimators.fixed import L0Fusion
from l0fusion.estimators.tuned import L0FusionCV

__all__ = ["L0Fusion", "L0FusionCV"]
