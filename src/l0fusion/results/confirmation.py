"""Estimating a stored model's groups again, on rows that had no say in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data import Cohort, prepare_cohort
from l0fusion.data.overlap import Overlap, count_hashed
from l0fusion.data.wording import counted, listed
from l0fusion.inference.contrast_records import Contrasts
from l0fusion.inference.contrasts import confirm_contrasts
from l0fusion.inference.effect_records import Effects
from l0fusion.inference.estimation import refit_groups, why_too_few
from l0fusion.inference.questions import modifier_of
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.results.contrast_tables import contrast_tables
from l0fusion.results.csv_text import to_csv
from l0fusion.results.model_file import PRIVATE_FILE, StoredModel
from l0fusion.results.recognition import describe_overlap, overlap_with_fit
from l0fusion.results.tables import effect_rows
from l0fusion.storage.files import checksum

_HARM = "Groups cannot be confirmed on the training rows, which chose them."
_FITTED = (
    "No tests or intervals, as some rows were fitted. Leave those out with `--keep`, or give "
    "`--allow-fitted` to see figures that are too favourable."
)


class Accuracy(NamedTuple):
    """The mean deviance, the share of a constant's that is explained, and AUC or concordance."""

    error: float
    explained: float
    discrimination: float


@dataclass(frozen=True, eq=False)
class Confirmation:
    """`stored` scores the model as it was stored, and `baseline` the covariates alone.

    No model of the covariates is stored, so they are fitted to the new rows. That favours them.
    Both are scored on the rows whose levels the fit knew. If those are few, `stored` is None.
    """

    model: StoredModel
    cohort: Cohort
    effects: Effects
    stored: Accuracy | None
    baseline: Accuracy
    warnings: list[str]
    were_fitted: bool
    contrasts: Contrasts

    def to_csv(self) -> str:
        effects = self.effects
        rows = effect_rows(effects, self.model.groups, self.model.n_nonzero)
        tests = [("p_value", "p_adjusted"), *zip(effects.p_value, effects.p_adjusted, strict=True)]
        return to_csv((*row, *test) for row, test in zip(rows, tests, strict=True))

    def further_tables(self) -> dict[str, str]:
        """Give the effects by level and the dose–response, if the run asked for them."""
        tables = contrast_tables(self.contrasts, self.model.members)
        return {name: to_csv(rows) for name, rows in tables.items()}


def confirm(
    model: StoredModel,
    files: Sequence[Path],
    folder: Path,
    keep: Sequence[str] | None = None,
    allow_fitted: bool = False,
) -> Confirmation:
    """Refit the groups' effects on `files`. `folder` holds the model's tables."""
    asked = model.provenance.settings.get("effects", {})
    by, doses, level = asked.get("by"), asked.get("dose_response", False), model.level_of("effects")
    cohort = prepare_cohort(model.preparation, files, model.members, keep, by)
    design = Design.of(cohort.dataset)
    design.family.check(design.outcome)
    labels = np.array([group.label for group in model.groups for _ in group.members], np.int64)
    with serial_blas():
        effects = refit_groups(design, labels, level, "confirmed")
        predictors = model.predictor(design.X[:, :], cohort.covariates), _fitted(design, design.Z)
        rows = cohort.known_levels
        is_scored = rows.all() or (
            2 * rows.sum() >= len(rows) and design.family.n_informative(design.outcome.subset(rows))
        )
        stored = _accuracy(design, predictors[0], rows) if is_scored else None
        baseline = _accuracy(design, predictors[1], rows if is_scored else np.ones_like(rows))
    were_fitted, warnings = _find_fitted(model, files, folder, cohort)
    reason = why_too_few(design) or (_FITTED if were_fitted and not allow_fitted else "")
    if reason and model.groups:
        figures = np.full_like(effects.figures, np.nan)
        figures[0] = effects.estimate
        effects = replace(effects, figures=figures, reason=reason)
    warnings = cohort.warnings + warnings
    if by and cohort.by is None:
        warnings.append(f"No effects by level: the files have no column {by!r} (`effects.by`).")
    modifier = None if cohort.by is None else modifier_of(by, cohort.by)
    contrasts = confirm_contrasts(design, labels, modifier, doses, level, tests=not reason)
    return Confirmation(model, cohort, effects, stored, baseline, warnings, were_fitted, contrasts)


def _find_fitted(
    model: StoredModel, files: Sequence[Path], folder: Path, cohort: Cohort
) -> tuple[bool, list[str]]:
    """Tell whether some of the rows were fitted, and give the warnings about that."""
    data, fingerprint = cohort.dataset, model.preparation.fingerprint
    arrays = data.X, cohort.covariates, data.y
    overlap = overlap_with_fit(model, folder, data.sample_ids, arrays, cohort.has_ids)
    if fingerprint and fingerprint.hashes and not (overlap and overlap.n_seen):
        n_seen = count_hashed(fingerprint, replace(data, covariates=cohort.covariates))
        overlap = (overlap or Overlap(0))._replace(n_seen=n_seen)
    checksums = {file.sha256 for file in model.preparation.inputs}
    same = [Path(file).name for file in files if checksum(Path(file)) in checksums]
    was_read = [f"The fit read the same {listed(same)}."] if same else []
    if overlap and overlap.n_seen:
        return True, [*was_read, f"{describe_overlap(overlap, len(data.y))} {_HARM}"]
    # One file may hold two cohorts, so its rows decide wherever they can.
    if overlap is None and same:
        return True, [f"{was_read[0]} {_HARM}"]
    if overlap is None:
        return False, [
            f"Without {PRIVATE_FILE} or scores.csv beside the model, rows that were in the fit "
            "cannot be recognised, and no rule of `data.keep` on single samples is applied."
        ]
    if overlap.n_namesakes:
        return False, [
            f"The fit also had {counted(overlap.n_namesakes, 'ID')} of these rows, but with "
            "unrelated values, so they were taken for other people. If they are the same people, "
            "they confirm nothing."
        ]
    return False, []


def _fitted(design: Design, columns: Floats) -> Floats:
    return columns @ design.family.covariate_coef(design.outcome, columns)


def _accuracy(design: Design, predictor: Floats, rows: Bools) -> Accuracy:
    family, outcome = design.family, design.outcome.subset(rows)
    deviance = family.deviance(outcome, predictor[rows])
    null = family.deviance(outcome, _fitted(design, design.Z[:, :1])[rows])
    right, pairs = family.concordant_pairs(outcome, predictor[rows])
    return Accuracy(
        error=deviance / float(outcome.weights_of().sum()),
        explained=1 - deviance / null if null else np.nan,
        discrimination=right / pairs if pairs else np.nan,
    )
