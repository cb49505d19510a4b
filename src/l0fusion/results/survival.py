"""Survival probabilities of new rows, from the baseline hazard of the fitted ones."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from l0fusion.data import NewData
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.families import Outcome
from l0fusion.families.cox import Cox
from l0fusion.families.survival import cumulative_hazards
from l0fusion.numerics.arrays import Floats
from l0fusion.results.model_file import StoredModel


def check_times(model: StoredModel, times: Sequence[float]) -> None:
    """Stop if the model gives no survival probabilities at these times."""
    if model.family != "cox":
        raise L0FusionError(f"`--times` needs a Cox model, and this one is {model.family}.")
    if not all(0 <= time < np.inf for time in times):
        raise L0FusionError("`--times` takes times of follow-up, which cannot be negative.")
    if model.preparation.censoring:
        raise L0FusionError(
            "No survival probabilities: the fit had competing events. The risk of its event also "
            "depends on their hazards, which it did not model, and one minus its own survival "
            "would overstate that risk. For the chance of no event at all, fit a column that "
            "marks any of them."
        )


def survival_at(
    times: Sequence[float], model: StoredModel, folder: Path, new: NewData, risks: Floats
) -> tuple[Floats, list[str]]:
    """Give the chances (n, times) of no event yet for the relative hazards `risks`, and notes."""
    preparation = model.preparation
    outcome, fitted, labels = _fitted_rows(folder / "scores.csv", model.n_samples)
    hazards = cumulative_hazards(outcome, fitted, np.array(times))
    notes = [f"Each survival is the chance of no event up to that time of {preparation.outcome!r}."]
    if outcome.entry is not None:
        notes.append(
            "It counts from the earliest entry. For someone who is known to be free of the event "
            "at a later time, divide by their survival at that time."
        )
    late = [number_text(time) for at, time in enumerate(times) if np.isnan(hazards[:, at]).any()]
    if late:
        where = " of some sets" if preparation.within else ""
        notes.append(f"No survival at {listed(late)}, which is beyond the follow-up{where}.")
    lines = np.zeros(len(risks), np.int64)
    if preparation.within:
        if new.sets is None:
            raise L0FusionError(
                f"Each set has its own baseline, so `--times` needs the column "
                f"{preparation.within!r} in the new files."
            )
        known = {label: line for line, label in enumerate(labels)}
        lines = np.array([known.get(label.casefold(), -1) for label in new.sets])
        if n_unknown := int((lines < 0).sum()):
            notes.append(f"No survival for {counted(n_unknown, 'sample')} outside the fit's sets.")
    survival = np.exp(-risks[:, None] * hazards[lines])
    return np.where(lines[:, None] < 0, np.nan, survival), notes


def _fitted_rows(path: Path, n_rows: int) -> tuple[Outcome, Floats, list[str]]:
    """Give the fitted rows' outcome and relative hazards, and the labels of their sets."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        cells = dict(zip(header, zip(*rows, strict=True), strict=True))
        wanted = ["observed", "event", "fitted", *({"entry", "weights"} & set(header))]
        columns = {name: np.array(cells[name], np.float64).reshape(n_rows) for name in wanted}
    except (OSError, ValueError, KeyError, csv.Error):
        raise L0FusionError(
            f"`--times` needs the run's {path}, which is missing or damaged. The baseline hazard "
            "shows each participant's time, so model.json does not hold it."
        ) from None
    sets = [label.removeprefix("'").casefold() for label in cells.get("set", ())]
    labels, within = np.unique(sets, return_inverse=True)
    time, fitted = columns.pop("observed"), columns.pop("fitted")
    outcome = Cox().outcome(time, within=within if sets else None, **columns)
    return outcome, fitted, labels.tolist()
