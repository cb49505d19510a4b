"""The config sections of the analyses."""

from pydantic import Field

from l0fusion.schema.section import Section

_EFFORT = "Solver effort in these fits, as in solver.effort. 0 is the heuristic alone."


class EffectSettings(Section):
    """Intervals for the overall effect and the reported groups, and the test of their number."""

    enabled: bool = Field(True, description="Write effects.csv.")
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
