"""The `plan` section of the config."""

from typing import Annotated

from pydantic import Field, field_validator

from l0fusion.data.settings import Names
from l0fusion.schema.section import Section

# A test of any signal costs far less than a fit, so each fit comes with so many of them.
TESTS_PER_FIT = 8


class PlannedGroup(Section):
    """Features that are hoped to share one effect."""

    features: Names = Field(min_length=1, description="Names or globs.")
    effect: float = Field(allow_inf_nan=False, description="Each one's coefficient.")


class PlanSettings(Section):
    """The study that `l0fusion plan` simulates."""

    sizes: tuple[Annotated[int, Field(ge=20, le=1_000_000)], ...] = Field(
        (100, 200, 400, 800, 1600), min_length=1, max_length=30, description="Sample sizes to try."
    )
    groups: list[PlannedGroup] = Field(
        [],
        description="The effects to find, such as [{features: [a, b], effect: 0.2}]. An effect is "
        "each member's coefficient on the fused scale, or its log ratio.",
    )
    from_fit: bool = Field(
        False, description="The effects are a fit's own estimates, and so are called optimistic."
    )
    noise_sd: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="SD of a continuous outcome's errors; by default the pilot's, or else 1.",
    )
    mean_outcome: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="Share of cases or events, or mean count; by default the pilot's, or else 0.5.",
    )
    power: float = Field(0.8, gt=0, lt=1, description="The power to reach.")
    repetitions: int = Field(
        30,
        ge=2,
        le=2000,
        description=f"Fits for each size. The powers use {TESTS_PER_FIT} times as many data sets.",
    )

    @field_validator("sizes")
    @classmethod
    def _rising(cls, sizes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(sizes)))
