"""The `studies` section of the config."""

from typing import Literal

from pydantic import Field, PositiveInt

from l0fusion.schema.section import Section

StudyName = Literal["group_sizes", "warm_start", "ultra_high", "semi_simulation", "likelihoods"]


class Repetitions(Section):
    """Data sets per setting of each study."""

    group_sizes: PositiveInt = Field(
        default=3, description="Equal and unequal groups; the paper has 200."
    )
    warm_start: PositiveInt = Field(
        default=3, description="Warm and cold starts; the paper has 200."
    )
    ultra_high: PositiveInt = Field(default=2, description="20,000 features; the paper has 100.")
    semi_simulation: PositiveInt = Field(
        default=3, description="The semi-simulation; the paper has 100."
    )
    likelihoods: PositiveInt = Field(default=1, description="Binary, count and survival outcomes.")


class StudySettings(Section):
    """The simulation studies, which `snakemake studies` runs."""

    run: tuple[StudyName, ...] = Field(
        default=("group_sizes", "warm_start", "ultra_high", "semi_simulation", "likelihoods"),
        min_length=1,
        description="The studies to run.",
    )
    repetitions: Repetitions = Field(
        default_factory=Repetitions, description="Data sets per setting of each study."
    )
    batch: PositiveInt = Field(default=5, description="Repetitions of one setting in one job.")
    size: Literal["paper", "tiny"] = Field(
        default="paper", description="The paper's designs, or tiny ones that only check a set-up."
    )
    effort: float | None = Field(
        default=0.05,
        ge=0,
        allow_inf_nan=False,
        description="solver.effort of our entries. The studies score groupings and need no proofs.",
    )
    timed_solvers: tuple[Literal["native", "gurobi"], ...] = Field(
        default=("native", "gurobi"), description="The solvers that the warm-start study times."
    )
    timed_seconds: float = Field(
        default=2, gt=0, allow_inf_nan=False, description="The time limit of each timed solve."
    )
