"""Estimating a stored model's groups again, on rows that had no say in them."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data import Cohort, Dataset, prepare_cohort
from l0fusion.data.fingerprint import count_seen, seen_warning, take_fingerprint
from l0fusion.inference.effect_records import Effects
from l0fusion.inference.estimation import refit_groups
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.results.bundle import design_of
from l0fusion.results.csv_text import to_csv
from l0fusion.results.model_file import StoredModel
from l0fusion.results.tables import effect_rows


class Accuracy(NamedTuple):
    """The mean deviance, the share of a constant's that is explained, and AUC or concordance."""

    error: float
    explained: float
    discrimination: float


@dataclass(frozen=True, eq=False)
class Confirmation:
    """`stored` scores the model as it was stored, and `baseline` the covariates alone.

    No model of the covariates is stored, so they are fitted to the new rows. That favours them.
    """

    model: StoredModel
    cohort: Cohort
    effects: Effects
    stored: Accuracy
    baseline: Accuracy
    warnings: list[str]

    def to_csv(self) -> str:
        effects = self.effects
        rows = effect_rows(effects, self.model.groups, self.model.n_nonzero)
        tests = [("p_value", "p_adjusted"), *zip(effects.p_value, effects.p_adjusted, strict=True)]
        return to_csv((*row, *test) for row, test in zip(rows, tests, strict=True))


def confirm(model: StoredModel, files: Sequence[Path], folder: Path) -> Confirmation:
    """Refit the groups' effects on `files`. `folder` holds the model's tables."""
    cohort = prepare_cohort(model.preparation, files, model.members)
    design = design_of(cohort.dataset)
    design.family.check(design.outcome)
    labels = np.array([group.label for group in model.groups for _ in group.members], np.int64)
    with serial_blas():
        effects = refit_groups(design, labels, model.level_of("effects"), "confirmed")
        predictor = model.predictor(design.X, cohort.covariates)
        stored = _accuracy(design, predictor)
        baseline = _accuracy(design, _fitted(design, design.Z))
    warnings = list(cohort.warnings)
    if cohort.n_seen is None and not cohort.same_files:
        warnings += _overlap_with(folder / "scores.csv", design.y, predictor)
    return Confirmation(model, cohort, effects, stored, baseline, warnings)


def _fitted(design: Design, columns: Floats) -> Floats:
    return columns @ design.family.covariate_coef(design.outcome, columns)


def _accuracy(design: Design, predictor: Floats) -> Accuracy:
    family, outcome = design.family, design.outcome
    deviance = family.deviance(outcome, predictor)
    null = family.deviance(outcome, _fitted(design, design.Z[:, :1]))
    right, pairs = family.concordant_pairs(outcome, predictor)
    return Accuracy(
        error=deviance / float(outcome.weights_of().sum()),
        explained=1 - deviance / null if null else np.nan,
        discrimination=right / pairs if pairs else np.nan,
    )


def _overlap_with(scores: Path, y: Floats, predictor: Floats) -> list[str]:
    """The first release stored no fingerprint, but its scores.csv can stand in for one."""

    def as_rows(observed: Floats, fitted: Floats) -> Dataset:
        return Dataset(fitted[:, None], observed, np.empty((len(observed), 0)), ["fitted"], [], [])

    try:
        with scores.open(encoding="utf-8", newline="") as file:
            pairs = [(float(row["observed"]), float(row["fitted"])) for row in csv.DictReader(file)]
        observed, fitted = np.array(pairs).T
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return [f"Without a readable {scores}, rows that were in the fit cannot be recognised."]
    fingerprint = take_fingerprint(as_rows(observed, fitted), ["fitted"])
    n_seen = count_seen(fingerprint, as_rows(y, predictor))
    return [seen_warning(n_seen, len(y))] if n_seen else []
