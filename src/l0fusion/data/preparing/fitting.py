"""Preparing the files of a study, for a fit or for a plan."""

from functools import partial
from pathlib import Path

from l0fusion.data.chained import Incomplete
from l0fusion.data.dataset import Dataset
from l0fusion.data.notes import for_sharing, in_full
from l0fusion.data.paths import with_paths
from l0fusion.data.preparing import stacked, steps
from l0fusion.data.preparing.completing import incomplete_table
from l0fusion.data.preparing.ends import dataset_of, opened, told
from l0fusion.data.preparing.keeping import passes_alone
from l0fusion.data.preparing.outcome import check_family
from l0fusion.data.preparing.work import Completion, Purpose, Work
from l0fusion.data.reading.examples import example_table, stand_in_outcome
from l0fusion.data.reading.loading import check_disk_for, check_files, load_tables, require_outcome
from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import InputFile
from l0fusion.data.settings import DataSettings, PreprocessSettings
from l0fusion.errors import L0FusionError
from l0fusion.numerics.parallel import derive_seed, serial_blas

_DEFAULT_QUANTILE = {"quantile": 0.5}


def prepare(
    data: DataSettings,
    preprocess: PreprocessSettings,
    family: str = "gaussian",
    quantile: float | None = None,
    main: Preparation | None = None,
    completion: Completion | None = None,
    destination: Path | None = None,
) -> tuple[Dataset, Preparation]:
    """Read, join, clean and scale the data, with the outcome as `family` takes it.

    A variant takes the scales of the `main` run, unless it transforms the features otherwise.
    Under multiple imputation, `completion` gives the copies; by default those of the seed 0.
    The matrix is written to the .npy file `destination`. Without one, it is in memory or, if it
    is large, in a temporary file.
    """
    check_files(data)
    require_outcome(data)
    check_family(data, preprocess, family, quantile)
    return _prepared(data, preprocess, family, quantile, main, completion, destination)


def prepare_pilot(
    data: DataSettings,
    preprocess: PreprocessSettings,
    family: str,
    quantile: float | None,
    seed: int,
) -> tuple[Dataset, Preparation]:
    """Prepare a plan's table. If it has no outcome, noise stands in for one."""
    check_files(data)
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
    destination: Path | None = None,
) -> tuple[Dataset, Preparation]:
    check_disk_for(data)
    try:
        with serial_blas():
            work = _open_to_fit(data, preprocess, family, quantile)
            work.main, work.completion = main, completion or drawing(preprocess.imputations, 0)
            work.destination = destination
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
        "notes": told(work.notes.notes),
        "warnings": told(work.notes.warnings),
        "personal": work.personal,
    }
    return dataset_of(work), Preparation(**dict(work.record) | account)


def drawing(n_copies: int, seed: int, n_sweeps: int | None = None) -> Completion:
    """Complete all copies in this process."""
    return lambda table: [table.draw(copy_seed(seed, at + 1), n_sweeps) for at in range(n_copies)]


def copy_seed(seed: int, number: int) -> int:
    return derive_seed(seed, "imputation", number)


def read_incomplete(data: DataSettings, preprocess: PreprocessSettings, family: str) -> Incomplete:
    """Give the table that `prepare` would ask its `completion` to complete."""
    check_files(data)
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
    return opened(tables, record, Purpose.FIT, [])
