"""Preparing new files as the fit's were, for a prediction or a confirmation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from l0fusion.data.dataset import Dataset
from l0fusion.data.preparing import stacked, steps
from l0fusion.data.preparing.covariates import CategoryError
from l0fusion.data.preparing.ends import carried_by, dataset_of, opened, told
from l0fusion.data.preparing.keeping import passes_alone
from l0fusion.data.preparing.terms import columns_of, matrix_of
from l0fusion.data.preparing.work import Purpose, Work
from l0fusion.data.reading.recognising import read_new_tables, readings
from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import RowLoss, Sampling
from l0fusion.data.rules import parse_rules
from l0fusion.data.table import HEADER, ROW_NAMES
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats


@dataclass(frozen=True)
class NewData:
    """Every sample of the new files, prepared as in the fit.

    `problems[i]` is "" if sample i can be predicted, else the reason; its row then holds NaN.
    `complete` marks the samples that a fit would keep: in its own files, exactly those it used.
    `y` is the transformed outcome, or None if the files lack it. `carried` holds the outcome's
    other parts and the unscaled weights, as far as the files have them. `notes` end with the
    `warnings`. `sets` has each sample's label under `data.within`, if the files have them.
    """

    sample_ids: list[str]
    id_name: str | None
    X: Floats
    covariates: Floats
    y: Floats | None
    problems: list[str]
    complete: Bools
    notes: list[str]
    carried: dict[str, Floats]
    warnings: list[str]
    sets: list[str] | None


@dataclass(frozen=True)
class Cohort:
    """The complete rows of new files, on the stored scales and with their own design.

    `dataset` has the covariates' columns that these rows can estimate. `covariates` has those of
    the fit, whose coefficients apply to the rows with `known_levels`. `by` has each row's level
    of the column that was asked for, if the files have it.
    """

    dataset: Dataset
    covariates: Floats
    sampling: Sampling | None
    row_losses: list[RowLoss]
    known_levels: Bools
    has_ids: bool
    notes: list[str]
    warnings: list[str]
    by: list[str] | None = None


def apply_preparation(
    preparation: Preparation, files: Sequence[Path], features: Sequence[str]
) -> NewData:
    """Prepare `features`, the covariates and any offset from new files; no more is required."""
    work = _prepare_again(preparation, files, features, Purpose.PREDICT)
    covariates = matrix_of(work, preparation.covariate_names)
    unusable = work.problems.astype(bool)
    codes, labels = work.columns.get("within"), [*work.set_labels, ""]
    work.X[unusable] = covariates[unusable] = np.nan
    return NewData(
        sample_ids=work.reader.samples.ids,
        id_name=_id_name(work),
        X=work.X,
        covariates=covariates,
        y=work.y if "outcome" in work.columns else None,
        problems=work.problems.tolist(),
        complete=work.counted,
        notes=told(work.notes.notes + work.notes.warnings),
        carried=carried_by(work),
        warnings=told(work.notes.warnings),
        sets=None if codes is None else [labels[code] for code in codes],
    )


def prepare_cohort(
    preparation: Preparation,
    files: Sequence[Path],
    features: Sequence[str],
    keep: Sequence[str] | None = None,
    by: str | None = None,
) -> Cohort:
    """Prepare `features` and every other column that the fit used. `keep` replaces `data.keep`."""
    record = preparation if keep is None else _with_rules(preparation, list(keep))
    work = _prepare_again(record, files, features, Purpose.CONFIRM, keep is not None)
    dataset, known_levels = dataset_of(work), np.ones(len(work), dtype=bool)
    for each in preparation.covariates:
        if len(each.levels) > 1 and work.needs(each.name):
            known_levels &= np.isin(work.covariates[each.name], each.levels)
    by = by and work.reader.samples.index.find(by)
    work.terms = columns_of(work, preparation, work.covariates)
    return Cohort(
        dataset=dataset,
        covariates=matrix_of(work, preparation.covariate_names),
        sampling=work.sampling,
        row_losses=work.losses,
        known_levels=known_levels,
        has_ids=work.reader.samples.has_ids,
        notes=told(work.notes.notes),
        warnings=told(work.notes.warnings),
        by=stacked.agreed_levels(work, by) if by else None,
    )


def _with_rules(record: Preparation, keep: list[str]) -> Preparation:
    try:
        parse_rules(keep)
    except ValueError as error:
        raise L0FusionError(f"`--keep`: {error}.") from None
    data = record.data.model_copy(update={"keep": [] if keep == ["*"] else keep})
    return record.model_copy(update={"data": data})


def _prepare_again(
    record: Preparation,
    files: Sequence[Path],
    features: Sequence[str],
    purpose: Purpose,
    has_own_rules: bool = False,
) -> Work:
    """Go on with the first way of reading the files that works."""
    if not files:
        raise L0FusionError("No data: name the files to predict from.")
    wanted = partial(passes_alone, data=record.data, preprocess=record.preprocess)
    errors = []
    for options in readings(record, [Path(file) for file in files]):
        try:
            tables = read_new_tables(record, options, wanted, purpose is Purpose.PREDICT)
            work = opened(tables, record, purpose, features)
            work.has_own_rules = has_own_rules
            steps.run(steps.READING, work)
        except L0FusionError as error:
            errors.append(error)
        else:
            steps.run(steps.MODELLING, work)
            return work
    # If one reading found the columns, its complaint is the one that helps.
    raise next((error for error in errors if isinstance(error, CategoryError)), errors[-1])


def _id_name(work: Work) -> str | None:
    keyed = [table for table in work.reader.samples.tables if table.ids is not None]
    for table in keyed:
        if table.id_column not in (HEADER, ROW_NAMES):
            return table.id_column
    return (work.record.data.id or "id") if keyed else None
