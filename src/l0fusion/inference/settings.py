"""The config sections of the analyses."""

import re

from pydantic import Field, field_validator

from l0fusion.data.settings import Names
from l0fusion.schema.section import Section

# What the tables call the run that the variants are compared with.
MAIN = "main"
_EFFORT = "Solver effort in these fits, as in solver.effort. 0 is the heuristic alone."


class EffectSettings(Section):
    """Intervals and tests for the overall effect, the groups, named sets and single features."""

    enabled: bool = Field(True, description="Write effects.csv, and the tables asked for below.")
    level: float = Field(0.95, gt=0, lt=1, description="Confidence level.")
    reserve: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Share of the rows to keep from the fit, for the groups' intervals. These are "
        "then narrower, and exist at any number of features, but fewer rows choose the groups.",
    )
    effort: float = Field(
        0.2, ge=0, allow_inf_nan=False, description="Solver effort in each test of K groups."
    )
    sets: dict[str, Names] = Field(
        {},
        description="Sets of features, named in advance, such as {DEHP: [MEHP, 'MEO*']}. Each gets "
        "its joint effect, and a test that its members share one coefficient.",
    )
    by: str | None = Field(
        None,
        description="Column of categories that may modify the effects, such as sex. It need not be "
        "a covariate, and does not change the fit.",
    )
    dose_response: bool = Field(
        False,
        description="Give estimates by quartile, a spline and a test of linearity for the overall "
        "index, each set and each group.",
    )
    single: bool = Field(
        True, description="Write single.csv: each feature alone, adjusted for the covariates."
    )

    @field_validator("sets")
    @classmethod
    def _are_named(cls, sets: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, members in sets.items():
            if re.fullmatch(r"overall|group_\d+|\s*", name):
                raise ValueError(f"the tables cannot call a set {name!r}; give it another name")
            if not members:
                raise ValueError(f"the set {name!r} needs names or globs")
        return sets

    @property
    def names_columns(self) -> bool:
        """Whether there is a set or a modifier to look up in the data."""
        return self.enabled and bool(self.sets or self.by)


class StabilitySettings(Section):
    """Screening and fitting, repeated on subsamples at the chosen K and s."""

    enabled: bool = Field(True, description="Give selection and co-grouping frequencies.")
    subsamples: int = Field(50, ge=2, description="Number of subsamples.")
    fraction: float = Field(0.5, gt=0, lt=1, description="Share of the rows in each subsample.")
    effort: float = Field(0.0, ge=0, allow_inf_nan=False, description=_EFFORT)


class MarginSettings(Section):
    """The cost of moving each selected feature to its next best group."""

    enabled: bool = Field(True, description="Give each selected feature's margin.")


class IntervalSettings(Section):
    """Groups chosen on one part of the rows, and their effects estimated on the rest."""

    enabled: bool = Field(True, description="Give split-sample confidence intervals.")
    fraction: float = Field(
        0.5, gt=0, lt=1, description="Share of the rows that chooses the groups."
    )
    level: float = Field(0.95, gt=0, lt=1, description="Confidence level of each interval.")
    inner_folds: int = Field(
        5, ge=2, description="Most folds for tuning on the rows that choose the groups."
    )
    effort: float = Field(0.0, ge=0, allow_inf_nan=False, description=_EFFORT)


class PredictionSettings(Section):
    """Held-out error of the whole procedure and of simpler ones."""

    enabled: bool = Field(True, description="Compare held-out prediction errors.")
    folds: int = Field(5, ge=2, description="Outer folds. Each repeats the whole analysis.")
    inner_folds: int = Field(
        5, ge=2, description="Most folds for tuning each method in an outer fold."
    )
    effort: float = Field(0.0, ge=0, allow_inf_nan=False, description=_EFFORT)
