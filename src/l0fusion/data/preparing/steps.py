"""From files to the dataset, with a record of every decision."""

from itertools import compress
from pathlib import Path

import numpy as np

from l0fusion.data.dataset import Dataset
from l0fusion.data.notes import Notes
from l0fusion.data.paths import with_paths
from l0fusion.data.preparing import covariates as cov
from l0fusion.data.preparing import missing
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.features import Work, prepare_features
from l0fusion.data.preparing.keeping import choose_samples, passes_alone, refuse_none_left
from l0fusion.data.preparing.outcome import check_family, cut, read_outcome
from l0fusion.data.preparing.outcome_checks import check_outcome
from l0fusion.data.preparing.outliers import warn_of_codes, warn_of_far_samples
from l0fusion.data.preparing.roles import Roles, assign_roles, find_design
from l0fusion.data.preparing.sampling import Survey
from l0fusion.data.preparing.undeclared import warn_of_design_columns
from l0fusion.data.reading.examples import example_table
from l0fusion.data.reading.joining import join
from l0fusion.data.reading.labels import find_labels
from l0fusion.data.reading.loading import check_files, load_tables
from l0fusion.data.record import Covariate, InputFile, Preparation
from l0fusion.data.rules import parse_rules
from l0fusion.data.settings import DataSettings, PreprocessSettings
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import serial_blas

_FEWEST_ROWS = 3


def prepare(
    data: DataSettings, preprocess: PreprocessSettings, family: str = "gaussian"
) -> tuple[Dataset, Preparation]:
    """Read, join, clean and scale the data, with the outcome as `family` takes it."""
    check_files(data, in_memory=True)
    check_family(data, preprocess, family)
    try:
        with serial_blas():
            return _prepare(data, preprocess, family)
    except MemoryError as error:
        raise L0FusionError("The data is too large for the free memory.") from error


def _prepare(
    data: DataSettings, settings: PreprocessSettings, family: str
) -> tuple[Dataset, Preparation]:
    notes = Notes()
    everyone, data, inputs = _open(data, settings, notes)
    design, rules = find_design(everyone.samples, data), parse_rules(data.keep)
    choice = choose_samples(everyone, rules, data, notes)
    refuse_none_left(everyone, rules, choice)
    survey = Survey(everyone, design, choice, notes)
    reader = everyone.within(choice.rows)
    roles = assign_roles(reader, data, design, notes)
    warn_of_design_columns(reader, roles, data, notes)
    by_role, outcome_record = read_outcome(reader, roles.outcome_columns, data, family, notes)
    quantities = [name for name in roles.covariates if name not in roles.categorical]
    columns = {name: by_role[role] for role, name in roles.outcome_columns.items()}
    columns |= zip(quantities, reader.numbers(quantities).T, strict=True)
    reader.name_features(roles.features)
    X = reader.numbers(roles.features)
    warn_of_codes(X, roles.features, columns, notes)
    warn_of_far_samples(reader.samples.ids, X, notes)
    _note_limits(reader, settings, notes)
    gaps = _gaps(reader, roles, columns)
    missing.refuse_gaps(gaps, roles, reader.source, settings)
    kept = missing.choose_kept(X, roles.features, gaps, settings, notes)
    if kept.rows.sum() < _FEWEST_ROWS:
        raise L0FusionError(
            f"Too few rows: {kept.rows.sum()} usable, and a fit needs {_FEWEST_ROWS}."
        )
    complete = choice.rows.copy()
    complete[choice.rows] = kept.rows
    choice.narrow(complete, "with missing values")
    carried, sampling = survey.of_rows(choice.rows)
    weights = carried["weights"] if np.ptp(carried.get("weights", 0)) else None
    work = Work(reader, roles, kept.rows, weights, settings, notes)
    raw = {role: column[kept.rows] for role, column in by_role.items()}
    y, is_logged = cut(raw["outcome"], data.cutoff), np.array([settings.log_outcome])
    work.take_logs(y[:, None], [roles.outcome], is_logged, "log_outcome_offset")
    check_outcome(reader, y, raw, outcome_record, notes)
    covariates, Z, terms = _covariates(work, columns, data.reference, y)
    X, names = missing.compacted(X, kept), list(compress(roles.features, kept.features))
    feature_record = prepare_features(work, X, names, raw, Z)
    in_use = [*roles.outcome_columns.values(), *roles.covariates, *names]
    labels, label_file = find_labels(reader.samples.tables, data.labels, in_use, notes)
    preparation = Preparation(
        data=with_paths(data, lambda path: Path(path).name),
        preprocess=settings,
        simulated=not data.files and data.example == "simulated",
        inputs=inputs,
        n_rows_read=choice.n_read,
        n_samples=len(y),
        covariates=covariates,
        covariate_names=terms,
        sparse_features=list(compress(roles.features, ~kept.features)),
        notes=notes.notes,
        warnings=notes.warnings,
        sampling=sampling,
        row_losses=choice.losses,
        labels=labels,
        label_file=label_file,
        **outcome_record | design,
        **feature_record,
    )
    carried |= {role: column for role, column in raw.items() if role != "outcome"}
    return Dataset(X, y, Z, names, terms, work.ids, family, **carried), preparation


def _open(
    data: DataSettings, settings: PreprocessSettings, notes: Notes
) -> tuple[ColumnReader, DataSettings, list[InputFile]]:
    if data.files:
        tables, inputs = load_tables(data, lambda table: passes_alone(table, data, settings))
        data = data.model_copy(update={"example": None})
    else:
        table, data = example_table(data)
        tables, inputs = [table], []
    samples, unmatched = join(tables, data, for_fitting=True)
    for table in tables:
        notes.notes += table.notes
        notes.warnings += table.warnings
        if row_names := sorted(table.row_names):
            notes.add(f"{table.source}: row names are not a feature (column {listed(row_names)}).")
    notes.warnings += unmatched
    return ColumnReader(samples, data, settings, strict=True), data, inputs


def _gaps(reader: ColumnReader, roles: Roles, columns: dict[str, Floats]) -> dict[str, Bools]:
    return {
        name: np.isnan(columns[name])
        if name in columns
        else np.array([not level for level in reader.categories(name)[0]])
        for name in (*roles.outcome_columns.values(), *roles.covariates)
    }


def _note_limits(reader: ColumnReader, settings: PreprocessSettings, notes: Notes) -> None:
    if counts := reader.below_limit:
        became = "missing" if settings.below_limit == "missing" else "the limit over √2"
        worst = listed([f"{name} ({count:,})" for name, count in counts.most_common()], 5)
        count = counted(counts.total(), "value")
        notes.add(f"{count} below a detection limit became {became}: {worst}.")


def _covariates(
    work: Work, columns: dict[str, Floats], reference: dict[str, str], y: Floats
) -> tuple[list[Covariate], Floats, list[str]]:
    reader, roles = work.reader, work.roles
    chosen = cov.references(reader.samples.index, reference, roles.categorical)
    covariates, parts = [], [np.empty((len(y), 0))]
    for name in roles.covariates:
        if name in roles.categorical:
            covariate = cov.learn_levels(reader, name, work.rows, chosen.get(name), work.notes)
            parts.append(cov.indicators(reader.categories(name)[0], covariate.levels)[work.rows])
            if not covariate.terms:
                work.notes.warn(
                    f"Covariate {name!r} is constant, so it is redundant and was left out."
                )
        else:
            covariate = Covariate(name=name)
            parts.append(columns[name][work.rows, None])
        covariates.append(covariate)
    matrix, terms = np.hstack(parts), [term for each in covariates for term in each.terms]
    kept, basis = cov.independent_terms(matrix, terms, work.notes)
    if len(kept) + 2 > len(y):
        raise L0FusionError(
            f"Too few rows: {len(y)} usable, for an intercept and "
            f"{counted(len(terms), 'covariate term')}."
        )
    if np.linalg.norm(cov.residual(cov.unit_vector(y), basis)) < 1e-10:
        raise L0FusionError(
            f"The covariates determine the outcome {roles.outcome!r} exactly, so the features have "
            "nothing to explain. Remove the covariate that is derived from it."
        )
    return covariates, np.ascontiguousarray(matrix[:, kept]), [terms[column] for column in kept]
