"""Applying a stored model to new files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from l0fusion import data
from l0fusion.data.wording import counted, listed, shortened
from l0fusion.families import FAMILIES
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.results.csv_text import to_csv, write_table
from l0fusion.results.model_file import load_model

# What a prediction is, where the outcome's name does not tell.
_MEANINGS = {
    "binomial": "the probability of a case",
    "poisson": "the mean count",
    "cox": "the hazard, relative to the average of the fitted rows on the log scale",
}


@dataclass(frozen=True, eq=False)
class Predictions:
    """One prediction for each sample, in file order.

    It is the modelled outcome, a probability, a mean count or a relative hazard, by family.

    Attributes
    ----------
    values : NaN for a sample that lacks a value that the model needs
    rss : the squared error over the complete rows; None if no row has an outcome, or unless
        the family is gaussian. It is weighted as in the fit if the files have the weights.
    notes : what a user should be told
    deviance : the family's deviance over the complete rows; None if no row has an outcome
    """

    id_name: str
    sample_ids: list[str]
    values: Floats
    rss: float | None
    notes: list[str]
    deviance: float | None = None

    def to_csv(self) -> str:
        rows = zip(self.sample_ids, self.values.tolist(), strict=True)
        return to_csv([(self.id_name, "prediction"), *rows])

    def write(self, path: Path | str) -> None:
        write_table(path, self.to_csv())


def predict(folder: Path | str, files: Sequence[Path | str] | Path | str) -> Predictions:
    """Prepare `files` as the training data was prepared, and apply the model in `folder`."""
    model = load_model(folder)
    paths = [Path(files)] if isinstance(files, Path | str) else [Path(file) for file in files]
    new = data.apply_preparation(model.preparation, paths, model.members)
    with serial_blas():
        eta = model.predictor(new.X, new.covariates)
    family, usable = FAMILIES[model.family], np.array([not why for why in new.problems])
    values = np.full(len(eta), np.nan)
    values[usable] = family.mean((eta + new.carried.get("offset", 0.0))[usable])

    notes = [*new.notes, *_describe_gaps(new.sample_ids, new.problems)]
    if model.preparation.preprocess.log_outcome:
        notes.append(f"The predictions are of {model.preparation.outcome_label}.")
    if model.family in _MEANINGS:
        notes.append(f"Each prediction is {_MEANINGS[model.family]}{_case(model.preparation)}.")
    deviance, rows, is_rss = None, new.complete, model.rss is not None
    if new.y is not None and rows.any():
        carried = {role: column[rows] for role, column in new.carried.items()}
        if "weights" in carried:
            carried["weights"] /= carried["weights"].mean()
        deviance = float(family.deviance(family.outcome(new.y[rows], **carried), eta[rows]))
        over = counted(int(rows.sum()), "complete row")
        if model.preparation.weights:
            over += ", weighted" if "weights" in carried else ", without weights"
        notes.append(f"{'RSS' if is_rss else 'Deviance'} over {over}: {deviance:.10g}")
    rss = deviance if is_rss else None
    return Predictions(new.id_name or "row", list(new.sample_ids), values, rss, notes, deviance)


def _case(preparation: data.Preparation) -> str:
    if preparation.family != "binomial":
        return ""
    level = preparation.positive
    return f" ({preparation.outcome_label}{f' is {shortened(level)!r}' if level else ''})"


def _describe_gaps(sample_ids: Sequence[str], problems: Sequence[str]) -> list[str]:
    gaps = [f"{name} ({why})" for name, why in zip(sample_ids, problems, strict=True) if why]
    return [f"No prediction for {counted(len(gaps), 'sample')}: {listed(gaps, 3)}."] if gaps else []
