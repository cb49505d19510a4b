"""The claims and the groups' effects by the features' names, as model.json holds them."""

import math
from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel, ConfigDict

from l0fusion.posterior.records import Posterior


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class NamedClaim(_Record):
    """The summed effect of the `members` has this `sign`, with this posterior `probability`."""

    members: list[str]
    sign: int
    probability: float


class GroupFinding(_Record):
    """A reported group's effect, and its members by what may be said of them.

    Attributes
    ----------
    effect, lower, upper : None where the rows do not determine them
    sure : the members that are claimed alone, with the sign of the group's coefficient
    in_blocks : those in a block that is claimed with that sign
    candidates : all others
    """

    effect: float | None
    lower: float | None
    upper: float | None
    sure: list[str]
    in_blocks: list[str]
    candidates: list[str]


class Findings(_Record):
    """What the posterior says. `groups` are in the order of the model's."""

    level: float
    false_discovery_rate: float
    claims: list[NamedClaim]
    groups: list[GroupFinding]
    warning: str

    @classmethod
    def of(
        cls, posterior: Posterior, names: Sequence[str], groups: Sequence[tuple[float, list[str]]]
    ) -> Self:
        """`groups` holds each group's coefficient and members."""
        claims = [
            NamedClaim(
                members=[names[at] for at in claim.members],
                sign=claim.sign,
                probability=claim.probability,
            )
            for claim in posterior.claims
        ]
        figures = zip(posterior.effect, posterior.lower, posterior.upper, strict=True)
        return cls(
            level=posterior.level,
            false_discovery_rate=posterior.false_discovery_rate,
            claims=claims,
            groups=[
                _group_finding(*group, three, claims)
                for group, three in zip(groups, figures, strict=True)
            ],
            warning=posterior.warning,
        )

    def singles(self, sign: int) -> list[str]:
        """Name the features that are claimed alone with this sign, the surest first."""
        claims = (claim for claim in self.claims if claim.sign == sign)
        return [claim.members[0] for claim in claims if len(claim.members) == 1]

    def blocks(self, sign: int) -> list[list[str]]:
        claims = (claim for claim in self.claims if claim.sign == sign)
        return [claim.members for claim in claims if len(claim.members) > 1]


def _group_finding(
    coefficient: float, members: list[str], figures: Sequence[float], claims: Sequence[NamedClaim]
) -> GroupFinding:
    agreeing = [claim for claim in claims if claim.sign * coefficient > 0]
    claim_size = {name: len(claim.members) for claim in agreeing for name in claim.members}
    effect, lower, upper = (value if math.isfinite(value) else None for value in figures)
    return GroupFinding(
        effect=effect,
        lower=lower,
        upper=upper,
        sure=[name for name in members if claim_size.get(name) == 1],
        in_blocks=[name for name in members if claim_size.get(name, 0) > 1],
        candidates=[name for name in members if name not in claim_size],
    )
