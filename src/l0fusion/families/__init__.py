"""The outcome, and what depends on its likelihood."""

from l0fusion.families.family import Family, Loss
from l0fusion.families.gaussian import Gaussian
from l0fusion.families.outcome import Outcome

FAMILIES: dict[str, Family] = {family.name: family for family in [Gaussian()]}

__all__ = ["FAMILIES", "Family", "Loss", "Outcome"]
