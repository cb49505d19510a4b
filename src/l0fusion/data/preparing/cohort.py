"""New files as a dataset of their own, on which stored groups can be fitted again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from l0fusion.data.dataset import Dataset
from l0fusion.data.fingerprint import count_seen
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.applying import read_new_files
from l0fusion.data.preparing.covariates import independent_terms, is_constant
from l0fusion.data.preparing.sampling import Survey
from l0fusion.data.record import Preparation, RowLoss, Sampling
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats
from l0fusion.storage.files import checksum


@dataclass(frozen=True)
class Cohort:
    """The complete rows of new files, on the stored scales and with their own design.

    `dataset` leaves out covariate terms that are redundant in these rows; `covariates` has all of
    the fit's, for its coefficients. `same_files` have the checksum of one of the fit's. `n_seen`
    estimates how many rows were fitted, and is None if the model cannot tell.
    """

    dataset: Dataset
    covariates: Floats
    sampling: Sampling | None
    row_losses: list[RowLoss]
    same_files: list[str]
    n_seen: int | None
    notes: list[str]
    warnings: list[str]


def prepare_cohort(
    preparation: Preparation, files: Sequence[Path], features: Sequence[str]
) -> Cohort:
    """Prepare `features` and every other column that the fit used, and apply `data.keep`."""
    reading, new = read_new_files(preparation, files, features, to_refit=True)
    notes, choice, source = reading.notes, reading.choice, reading.samples.index.source
    design = {role: reading.own(name) for role, name in preparation.design_columns.items()}
    survey = Survey(reading.reader, design, choice, notes)
    assert new.y is not None
    problems = np.array(new.problems, dtype=object)
    columns = {"outcome": new.y, **new.carried}
    for role, name in preparation.outcome_columns.items():
        problems[np.isnan(columns[role]) & (problems == "")] = f"{name} is missing or unusable"
    causes = listed(sorted(set(problems[choice.rows]) - {""}), 3)
    if n_lost := choice.narrow(problems == "", "with missing values"):
        notes.warn(f"Dropped {counted(n_lost, 'incomplete row')}: {causes}.")
    rows = choice.rows
    if rows.sum() < 3:
        why = f" ({causes})" if causes else ""
        raise L0FusionError(f"{source} has {counted(int(rows.sum()), 'usable row')}: too few{why}.")
    event = columns["event"][rows] if "event" in columns else None
    if is_constant(new.y[rows]) or (event is not None and not event.any()):
        raise L0FusionError(
            f"{source}: the outcome {preparation.outcome_label!r} is constant or has no events in "
            f"the {rows.sum():,} usable rows, so there is nothing to explain."
        )
    fields, sampling = survey.of_rows(rows)
    whole = Dataset(
        np.asfortranarray(new.X[rows]),
        new.y[rows],
        new.covariates[rows],
        list(features),
        preparation.covariate_names,
        list(compress(new.sample_ids, rows)),
        preparation.family,
        event,
        columns["offset"][rows] if "offset" in columns else None,
        **fields,
    )
    same_files, n_seen = _overlap(preparation, files, whole, notes)
    kept, _ = independent_terms(whole.covariates, whole.covariate_names, notes)
    dataset = replace(
        whole,
        covariates=np.ascontiguousarray(whole.covariates[:, kept]),
        covariate_names=[whole.covariate_names[column] for column in kept],
    )
    told = notes.notes, notes.warnings
    return Cohort(dataset, whole.covariates, sampling, choice.losses, same_files, n_seen, *told)


def _overlap(
    preparation: Preparation, files: Sequence[Path], dataset: Dataset, notes: Notes
) -> tuple[list[str], int | None]:
    fitted = {file.sha256 for file in preparation.inputs}
    same = [Path(file).name for file in files if checksum(Path(file)) in fitted]
    stored, n_seen, n_rows = preparation.fingerprint, None, len(dataset.y)
    if stored and stored.hashes and set(stored.features) <= set(dataset.feature_names):
        n_seen = count_seen(stored, dataset)
    harm = "Groups cannot be confirmed on the training rows, which chose them."
    if n_seen:
        notes.warn(f"About {n_seen:,} of the {n_rows:,} rows were in the fit. {harm}")
    # One file of people may serve two cohorts, so with some files new the rows decide.
    elif len(same) == len(files) or (same and n_seen is None):
        notes.warn(f"The fit read the same {listed(same)}. {harm}")
    return same, n_seen
