"""The outcome, and what depends on its likelihood."""

from l0fusion.families.binomial import Binomial
from l0fusion.families.cox import Cox
from l0fusion.families.family import Family, Loss
from l0fusion.families.gaussian import Gaussian
from l0fusion.families.outcome import Outcome
from l0fusion.families.poisson import Poisson
from l0fusion.families.quantile.family import Quantile

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Binomial(), Poisson(), Cox(), Quantile())
}


def family_named(name: str, quantile: float | None = None) -> Family:
    """Give the family that the settings, a dataset or a stored model describe."""
    return FAMILIES[name] if quantile is None else Quantile(quantile)


__all__ = ["FAMILIES", "Family", "Loss", "Outcome", "family_named"]
