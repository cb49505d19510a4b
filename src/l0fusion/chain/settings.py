"""The config sections of the chain from screening to the final fit."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field, field_validator

from l0fusion.schema.section import Section

FamilyName = Literal["gaussian", "binomial", "poisson", "cox", "quantile"]
Criterion = Literal["cv", "bic", "bic_label_cost"]
Protocol = Literal["adaptive", "shrunk", "nested", "paper"]

# The shares of the lasso penalty in the elastic nets. 0 is ridge.
MIXINGS = (1.0, 0.1, 0.04, 0.0)


class ScreeningSettings(Section):
    """Which features reach the solver."""

    enabled: Literal["auto"] | bool = Field(
        default="auto",
        description="true, false, or auto: screen unless the features are few and well below "
        "the number of rows.",
    )
    max_features: int = Field(
        default=100, ge=1, description="The most features that screening may keep."
    )


class CVSettings(Section):
    """How the number of groups and of non-zero coefficients are chosen."""

    groups: list[Annotated[int, Field(ge=1)]] = Field(
        default=list(range(1, 11)), min_length=1, description="The numbers of groups to try."
    )
    folds: int = Field(default=10, ge=2, description="The number of cross-validation folds.")
    protocol: Protocol = Field(
        default="adaptive",
        description="adaptive: test for any signal, then take the sparse fit or the shrunk one, "
        "whichever the data support. shrunk: the test, then the shrunk fit. nested: the sparse "
        "fit, screened in each fold. paper: screened once, which makes the CV error too low.",
    )
    signal_level: float = Field(
        default=0.05,
        ge=0.001,
        le=1,
        description="Level of the test that no feature matters, under adaptive and shrunk. Unless "
        "it rejects, the model has the covariates only. 1 always fits the features.",
    )
    criterion: Criterion = Field(
        default="cv",
        description="What chooses the sparse fit: cv, bic, or bic_label_cost (BIC that also "
        "charges for the assignment of features to groups).",
    )

    @property
    def chooses_kind(self) -> bool:
        """Whether the chain tests for a signal, tunes the nets and chooses a kind of fit."""
        return self.protocol in ("adaptive", "shrunk")

    @property
    def tunes_sparse(self) -> bool:
        return self.protocol != "shrunk"

    @field_validator("groups", mode="before")
    @classmethod
    def _spelled_out(cls, given: object) -> list[object]:
        """Let 2 stand for [2], and 1:3 or 1-3 for [1, 2, 3]."""
        entries = given.split(",") if isinstance(given, str) else given
        groups: list[object] = []
        for entry in entries if isinstance(entries, Iterable) else [entries]:
            ends = re.fullmatch(r" *(\d{1,6}) *[:-] *(\d{1,6}) *", str(entry))
            groups += range(int(ends[1]), int(ends[2]) + 1) if ends else [entry]
        return groups

    @field_validator("groups")
    @classmethod
    def _rising(cls, groups: list[int]) -> list[int]:
        return sorted(set(groups))


class SolverSettings(Section):
    """Which solver runs, and for how long."""

    name: Literal["native", "gurobi"] = Field(
        default="native", description="native needs no licence; gurobi needs one for large models."
    )
    effort: float | None = Field(
        default=None,
        ge=0,
        allow_inf_nan=False,
        description="Multiplies the work spent on proofs; 0 runs the heuristic alone. null is 1, "
        "or no limit on the final fit's work when time_limit is set.",
    )
    time_limit: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Seconds for the final fit, and for each K in each fold. A fit that reaches "
        "the limit may not repeat exactly.",
    )


class ModelSettings(Section):
    """The likelihood, the objective, and prior knowledge about the groups."""

    family: FamilyName = Field(
        default="gaussian",
        description="The kind of outcome: gaussian (continuous), binomial (two levels), poisson "
        "(counts), cox (times, with data.event) or quantile (a quantile of a continuous one).",
    )
    quantile: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="The quantile that the quantile family models. null is 0.5, the median.",
    )
    allow_zero: bool = Field(
        default=True,
        description="false puts every feature in a group, and turns screening off.",
    )
    objective: Literal["least_squares", "label_cost"] = Field(
        default="least_squares",
        description="least_squares, or label_cost (native solver only), which also charges for "
        "the assignment of features to groups.",
    )
    must_link: list[list[str]] = Field(
        default=[], description="Lists of features that share one coefficient."
    )
    cannot_link: list[list[str]] = Field(
        default=[], description="Lists of features of which no two share a non-zero group."
    )
    cannot_link_zero: bool = Field(
        default=False, description="Extend cannot_link to the zero group."
    )


class ChainSettings(Section):
    """All that the chain reads. Each stage's docstring names the part that it uses."""

    screening: ScreeningSettings = Field(default_factory=ScreeningSettings)
    cv: CVSettings = Field(default_factory=CVSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    seed: int = Field(default=0, ge=0)


def asks_for_sparse(settings: ChainSettings) -> bool:
    """Only the sparse fit has a criterion and an objective to choose."""
    return settings.cv.criterion != "cv" or settings.model.objective != "least_squares"


def kind_asked_for(settings: ChainSettings) -> str:
    """Name the kind of fit that the settings demand; "" if the data are to choose."""
    if not settings.cv.tunes_sparse:
        return "shrunk"
    return "sparse" if asks_for_sparse(settings) else ""
