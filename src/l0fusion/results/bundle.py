"""One record of a whole run, from which the tables, model.json and the report are written."""

import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np

from l0fusion import __version__
from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import ChainResult
from l0fusion.chain.records import Fit
from l0fusion.chain.settings import ChainSettings
from l0fusion.data.characteristics import Characteristics
from l0fusion.data.dataset import Dataset
from l0fusion.data.record import Preparation
from l0fusion.families.wording import Wording
from l0fusion.inference.contrast_records import Contrasts
from l0fusion.inference.effect_records import Effects
from l0fusion.inference.hazards import HazardTests, check_hazards
from l0fusion.inference.records import Analysis, Comparison, Intervals, Margins, Stability
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.posterior.records import Posterior
from l0fusion.results.descriptives import (
    Correlations,
    FlowStep,
    Participants,
    Trait,
    flow_of,
    observed_and_imputed,
)
from l0fusion.results.findings import Findings
from l0fusion.results.model_file import Group, Provenance
from l0fusion.results.variants import Variant
from l0fusion.results.wording import words_of

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "snakemake")


def members_of(labels: Ints, group: int, names: Sequence[str]) -> list[str]:
    """Name a group's features, in column order."""
    return [names[column] for column in np.flatnonzero(labels == group).tolist()]


def as_ratio(coefficient: float) -> float:
    """Give an odds, rate or hazard ratio; infinity where it overflows."""
    with np.errstate(over="ignore"):
        return float(np.exp(coefficient))


@dataclass(frozen=True, eq=False)
class Results:
    """An analysis is None if it was switched off, and has a `skipped` reason if it could not run.

    `recorded` is the resolved config in JSON's types. Any `variants` begin with the main run.
    """

    dataset: Dataset
    preparation: Preparation
    settings: ChainSettings
    chain: ChainResult
    stability: Stability | None = None
    margins: Margins | None = None
    intervals: Intervals | None = None
    comparison: Comparison | None = None
    recorded: dict[str, Any] = field(default_factory=dict)
    effects: Effects | None = None
    posterior: Posterior | None = None
    contrasts: Contrasts | None = None
    variants: Sequence[Variant] = ()

    @cached_property
    def fit(self) -> Fit:
        """With completed copies, its deviances are their means."""
        return self.chain.fit.scaled(self.chain.loss_scale)

    @property
    def words(self) -> Wording:
        return words_of(self.preparation)

    @property
    def n_counted(self) -> int:
        """The number of cases or events, for a family that counts them."""
        data = self.dataset
        return int(np.count_nonzero(data.y if data.event is None else data.event))

    @property
    def screening_note(self) -> str:
        return self.chain.kind.screening_note(self.chain)

    @cached_property
    def before_fusing(self) -> Floats:
        return self.chain.kind.before_fusing(self.chain)

    @property
    def labels(self) -> Ints:
        return self.fit.labels

    @property
    def coef(self) -> Floats:
        return self.fit.coef

    @property
    def intercept(self) -> float:
        return float(self.fit.covariate_coef[0])

    @property
    def covariate_coef(self) -> Floats:
        return self.fit.covariate_coef[1:]

    @cached_property
    def groups(self) -> list[Group]:
        """The non-zero groups, by rising coefficient."""
        names = self.dataset.feature_names
        return [
            Group(label=label, coefficient=value, members=members_of(self.labels, label, names))
            for label, value in enumerate(self.fit.solution.values.tolist(), start=1)
        ]

    @cached_property
    def findings(self) -> Findings | None:
        if self.posterior is None or self.posterior.skipped:
            return None
        groups = [(group.coefficient, group.members) for group in self.groups]
        return Findings.of(self.posterior, self.dataset.feature_names, groups)

    @property
    def overall_size(self) -> int:
        """The features that the overall effect raises: on reserved rows, only the selected."""
        is_fused = self.effects and self.effects.methods[0] == "reserved"
        return int(np.count_nonzero(self.labels)) if is_fused else len(self.labels)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.dataset)

    @cached_property
    def predictor(self) -> Floats:
        """The linear predictor, with any offset."""
        eta, offset = self.fit.predict(self.design.X, self.design.Z), self.dataset.offset
        return eta if offset is None else eta + offset

    @property
    def fitted(self) -> Floats:
        """The model's mean, probability or relative hazard."""
        design = self.design
        return design.family.fitted(design.outcome, self.fit.predict(design.X, design.Z))

    @cached_property
    def scores(self) -> Floats:
        """Each sample's mean over each group's members, on the fused scale; shape (n, K)."""
        scores = np.empty((len(self.dataset.y), len(self.groups)))
        for group in self.groups:
            scores[:, group.label - 1] = self.design.X[:, self.labels == group.label].mean(axis=1)
        return scores

    @cached_property
    def hazards(self) -> HazardTests | None:
        """The tests of proportional hazards, for the groups' scores and the covariates."""
        if not self.preparation.event:
            return None
        names = self.dataset.covariate_names
        terms = [(f"group_{group.label}", [group.label - 1]) for group in self.groups]
        for each in self.preparation.covariates:
            if own := [names.index(column) for column in each.columns if column in names]:
                terms.append((each.name, [len(self.groups) + at for at in own]))
        columns = np.column_stack([self.scores, self.dataset.covariates])
        return check_hazards(self.design.outcome, columns, terms) if terms else None

    @cached_property
    def participants(self) -> Participants:
        modifier = self.contrasts.modifier if self.contrasts else None
        return Participants.of(self.characteristics, self.preparation.shared(), modifier)

    @cached_property
    def imputed(self) -> list[Trait]:
        return observed_and_imputed(self.characteristics, self.preparation.shared())

    @property
    def characteristics(self) -> Characteristics:
        assert self.dataset.characteristics
        return self.dataset.characteristics

    @property
    def flow(self) -> list[FlowStep]:
        return flow_of(self.preparation, len(self.dataset.y))

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations.of(self.dataset, self.labels)

    @property
    def discrimination(self) -> Floats:
        """Each compared method's AUC or concordance; NaN where no rows can be paired."""
        assert self.comparison
        found = self.comparison.discrimination
        return np.full(len(self.comparison.methods), np.nan) if found is None else found

    @property
    def skipped(self) -> dict[str, str]:
        """Why analyses that were switched on could not run, by config section."""
        analyses: dict[str, Analysis | Posterior | None] = {
            "findings": self.posterior,
            "stability": self.stability,
            "margins": self.margins,
            "intervals": self.intervals,
            "prediction": self.comparison,
        }
        return {name: found.skipped for name, found in analyses.items() if found and found.skipped}

    @cached_property
    def provenance(self) -> Provenance:
        versions = {"l0fusion": __version__, "python": platform.python_version()}
        solver = ("gurobipy",) if self.settings.solver.name == "gurobi" else ()
        for library in _LIBRARIES + solver:
            with suppress(metadata.PackageNotFoundError):
                versions[library] = metadata.version(library)
        return Provenance(
            settings=self.recorded or self.settings.model_dump(mode="json"),
            inputs=self.preparation.files_read,
            versions=versions,
        )
