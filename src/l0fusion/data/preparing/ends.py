"""What comes before the steps and after them, whatever their purpose."""

from collections.abc import Sequence

from l0fusion.data.dataset import Dataset
from l0fusion.data.notes import in_full
from l0fusion.data.preparing.completing import copies_of
from l0fusion.data.preparing.terms import matrix_of
from l0fusion.data.preparing.work import Purpose, Work
from l0fusion.data.reading.joining import join
from l0fusion.data.reading.samples import Samples
from l0fusion.data.reading.stacks import unstack
from l0fusion.data.record import Preparation
from l0fusion.data.settings import ROLES
from l0fusion.data.table import Table
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Floats


def told(messages: list[str]) -> list[str]:
    return list(map(in_full, messages))


def opened(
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
    """After an imputed fit, new files may number copies as it did, or as mice, SAS and Stata do."""
    if not record.was_imputed:
        return None
    names = filter(None, [record.data.imputation, ".imp", "_Imputation_", "_mi_m"])
    return next(filter(None, map(samples.index.find, names)), None)


def dataset_of(work: Work) -> Dataset:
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
        carried=carried_by(work),
        characteristics=work.characteristics,
        copies=copies_of(work, covariates),
    )


def carried_by(work: Work) -> dict[str, Floats]:
    fields = {key: role.carried_as for key, role in ROLES.items()}
    return {fields.get(key) or key: part for key, part in work.columns.items() if key != "outcome"}
