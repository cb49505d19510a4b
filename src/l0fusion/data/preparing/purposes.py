"""Opening files for a fit, a prediction or a confirmation, and collecting what the steps made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from l0fusion.data.chained import Incomplete
from l0fusion.data.dataset import Dataset
from l0fusion.data.notes import for_sharing, in_full
from l0fusion.data.paths import with_paths
from l0fusion.data.preparing import stacked, steps
from l0fusion.data.preparing.completing import copies_of, incomplete_table
from l0fusion.data.preparing.covariates import CategoryError
from l0fusion.data.preparing.keeping import passes_alone
from l0fusion.data.preparing.outcome import check_family
from l0fusion.data.preparing.terms import columns_of, matrix_of
from l0fusion.data.preparing.work import Completion, Purpose, Work
from l0fusion.data.reading.examples import example_table, stand_in_outcome
from l0fusion.data.reading.joining import join
from l0fusion.data.reading.loading import check_files, load_tables, require_outcome
from l0fusion.data.reading.recognising import read_new_tables, readings
from l0fusion.data.reading.samples import Samples
from l0fusion.data.reading.stacks import unstack
from l0fusion.data.record import InputFile, Preparation, RowLoss, Sampling
from l0fusion.data.rules import parse_rules
from l0fusion.data.settings import ROLES, DataSettings, PreprocessSettings
from l0fusion.data.table import HEADER, ROW_NAMES, Table
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import derive_seed, serial_blas

_DEFAULT_QUANTILE = {"quantile": 0.5}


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


def prepare(
    data: DataSettings,
    preprocess: PreprocessSettings,
    family: str = "gaussian",
    quantile: float | None = None,
    main: Preparation | None = None,
    completion: Completion | None = None,
) -> tuple[Dataset, Preparation]:
    """Read, join, clean and scale the data, with the outcome as `family` takes it.

    A variant takes the scales of the `main` run, unless it transforms the features otherwise.
    Under multiple imputation, `completion` gives the copies; by default those of the seed 0.
    """
    check_files(data, in_memory=True)
    require_outcome(data)
    check_family(data, preprocess, family, quantile)
    return _prepared(data, preprocess, family, quantile, main, completion)


def prepare_pilot(
    data: DataSettings,
    preprocess: PreprocessSettings,
    family: str,
    quantile: float | None,
    seed: int,
) -> tuple[Dataset, Preparation]:
    """Prepare a plan's table. If it has no outcome, noise stands in for one."""
    check_files(data, in_memory=True)
    if data.files and not data.outcome:
        family, quantile = "gaussian", None
        preprocess = preprocess.model_copy(update={"log_outcome": False})
    check_family(data, preprocess, family, quantile)
    return _prepared(data, preprocess, family, quantile, None, drawing(2, seed))


def _prepared(
    data: DataSettings,
    preprocess: PreprocessSettings,
    family: str,
    quantile: float | None,
    main: Preparation | None,
    completion: Completion | None,
) -> tuple[Dataset, Preparation]:
    try:
        with serial_blas():
            work = _open_to_fit(data, preprocess, family, quantile)
            work.main, work.completion = main, completion or drawing(preprocess.imputations, 0)
            steps.run(steps.READING + steps.MODELLING, work)
    except MemoryError as error:
        raise L0FusionError("The data is too large for the free memory.") from error
    for message in work.notes.notes + work.notes.warnings:
        if for_sharing(message) != message:
            work.personal.reworded[in_full(message)] = for_sharing(message)
    account = {
        "data": with_paths(work.record.data, lambda path: Path(path).name),
        "n_rows_read": work.n_read,
        "n_samples": len(work),
        "row_losses": work.losses,
        "sampling": work.sampling,
        "notes": _told(work.notes.notes),
        "warnings": _told(work.notes.warnings),
        "personal": work.personal,
    }
    return _dataset(work), Preparation(**dict(work.record) | account)


def drawing(n_copies: int, seed: int, n_sweeps: int | None = None) -> Completion:
    """Complete all copies in this process."""
    return lambda table: [table.draw(copy_seed(seed, at + 1), n_sweeps) for at in range(n_copies)]


def copy_seed(seed: int, number: int) -> int:
    return derive_seed(seed, "imputation", number)


def read_incomplete(data: DataSettings, preprocess: PreprocessSettings, family: str) -> Incomplete:
    """Give the table that `prepare` would ask its `completion` to complete."""
    check_files(data, in_memory=True)
    require_outcome(data)
    check_family(data, preprocess, family)
    with serial_blas():
        work = _open_to_fit(data, preprocess, family)
        steps.run(steps.READING + steps.CHOOSING, work)
        return incomplete_table(work)


def read_categories(
    data: DataSettings, preprocess: PreprocessSettings, family: str, column: str
) -> tuple[str, list[str]]:
    """Give the files' name for `effects.by`, and its level in each row of the fit, or ""."""
    with serial_blas():
        work = _open_to_fit(data, preprocess, family)
        name = work.reader.samples.index.require(column, "`effects.by`")
        steps.run(steps.READING + steps.CHOOSING, work)
    for role, taken in work.record.outcome_columns.items():
        if taken == name:
            raise L0FusionError(f"{name!r} is both the {role} and `effects.by`; choose one role.")
    return name, stacked.agreed_levels(work, name)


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
        notes=_told(work.notes.notes + work.notes.warnings),
        carried=_carried(work),
        warnings=_told(work.notes.warnings),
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
    dataset, known_levels = _dataset(work), np.ones(len(work), dtype=bool)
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
        notes=_told(work.notes.notes),
        warnings=_told(work.notes.warnings),
        by=stacked.agreed_levels(work, by) if by else None,
    )


def _with_rules(record: Preparation, keep: list[str]) -> Preparation:
    try:
        parse_rules(keep)
    except ValueError as error:
        raise L0FusionError(f"`--keep`: {error}.") from None
    data = record.data.model_copy(update={"keep": [] if keep == ["*"] else keep})
    return record.model_copy(update={"data": data})


def _told(messages: list[str]) -> list[str]:
    return list(map(in_full, messages))


def _open_to_fit(
    data: DataSettings, preprocess: PreprocessSettings, family: str, quantile: float | None = None
) -> Work:
    quantile = quantile or _DEFAULT_QUANTILE.get(family)
    inputs: list[InputFile] = []
    if data.files:
        tables, inputs = load_tables(data, partial(passes_alone, data=data, preprocess=preprocess))
        if not data.outcome:
            tables.append(stand_in_outcome(next((t for t in tables if t.ids), tables[0]).n_rows))
        data = data.model_copy(
            update={"example": None, "outcome": data.outcome or tables[-1].names[0]}
        )
    else:
        table, data = example_table(data)
        tables = [table]
    record = Preparation.model_construct(  # type: ignore[call-arg]
        data=data,
        preprocess=preprocess,
        family=family,
        quantile=quantile,
        cutoff=data.cutoff,
        inputs=inputs,
        simulated=data.example == "simulated",
    )
    return _joined(tables, record, Purpose.FIT, [])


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
            work = _joined(tables, record, purpose, features)
            work.has_own_rules = has_own_rules
            steps.run(steps.READING, work)
        except L0FusionError as error:
            errors.append(error)
        else:
            steps.run(steps.MODELLING, work)
            return work
    # If one reading found the columns, its complaint is the one that helps.
    raise next((error for error in errors if isinstance(error, CategoryError)), errors[-1])


def _joined(
    tables: list[Table], record: Preparation, purpose: Purpose, features: Sequence[str]
) -> Work:
    samples, unmatched = join(tables, record.data, for_fitting=purpose is Purpose.FIT)
    stack = None
    if (name := record.data.imputation) and purpose is Purpose.FIT:
        stack = unstack(samples, samples.index.require(name, "`data.imputation`"))
    elif purpose is Purpose.CONFIRM and (name := _column_of_copies(samples, record)):
        stack = unstack(samples, name)
    work = Work(stack.copies[0] if stack else samples, record, purpose, features)
    work.stack = stack
    for table in tables:
        work.notes.notes += table.notes
        work.notes.warnings += table.warnings
        if table.row_names and work.is_fit:
            columns = listed(sorted(table.row_names))
            work.notes.add(f"{table.source}: row names are not a feature (column {columns}).")
    work.notes.warnings += unmatched
    return work


def _column_of_copies(samples: Samples, record: Preparation) -> str | None:
    """New files may number their copies as the fit's did, or as mice, SAS and Stata do."""
    names = filter(None, [record.data.imputation, ".imp", "_Imputation_", "_mi_m"])
    return next(filter(None, map(samples.index.find, names)), None)


def _dataset(work: Work) -> Dataset:
    record = work.record
    covariates = matrix_of(work, record.covariate_names)
    return Dataset(
        X=work.X,
        y=work.y,
        covariates=covariates,
        feature_names=work.features,
        covariate_names=record.covariate_names,
        sample_ids=work.reader.samples.ids,
        family=record.family,
        quantile=record.quantile,
        carried=_carried(work),
        characteristics=work.characteristics,
        copies=copies_of(work, covariates),
    )


def _carried(work: Work) -> dict[str, Floats]:
    fields = {key: role.carried_as for key, role in ROLES.items()}
    return {fields.get(key) or key: part for key, part in work.columns.items() if key != "outcome"}


def _id_name(work: Work) -> str | None:
    keyed = [table for table in work.reader.samples.tables if table.ids is not None]
    for table in keyed:
        if table.id_column not in (HEADER, ROW_NAMES):
            return table.id_column
    return (work.record.data.id or "id") if keyed else None
