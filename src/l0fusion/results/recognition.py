"""Which of the new rows a stored model was fitted to."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from l0fusion.data.overlap import Overlap, Rows, find_overlap
from l0fusion.numerics.arrays import Floats
from l0fusion.results.model_file import StoredModel


def overlap_with_fit(
    model: StoredModel,
    folder: Path,
    ids: Sequence[str],
    arrays: tuple[Floats, Floats, Floats],
    has_ids: bool,
) -> Overlap | None:
    """Compare the members, covariates and outcome in `arrays`; None if nothing tells the rows."""
    X, covariates, y = arrays
    personal, have_ids = model.preparation.personal, has_ids and model.preparation.has_ids
    if personal and personal.rows:
        return find_overlap(Rows.from_stored(personal.rows), Rows.of(ids, *arrays), have_ids)
    fitted = _from_scores(folder / "scores.csv", len(model.groups))
    if fitted is None:
        return None
    labels = np.array([group.label for group in model.groups for _ in group.members])
    scores = np.empty((len(y), len(model.groups)))
    for group in model.groups:
        scores[:, group.label - 1] = X[:, labels == group.label].mean(axis=1)
    return find_overlap(fitted, Rows.of(ids, scores, covariates[:, :0], y), have_ids)


def _from_scores(path: Path, n_groups: int) -> Rows | None:
    """Earlier releases wrote no private.json, but the groups' scores can stand in for it."""
    columns = [*(f"group_{label}" for label in range(1, n_groups + 1)), "observed"]
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        ids = [row["sample"].removeprefix("'") for row in rows]
        values = np.array([[float(row[name]) for name in columns] for row in rows])
        return Rows.of(ids, values[:, :-1], values[:, :0], values[:, -1])
    except (OSError, ValueError, KeyError, IndexError, TypeError, AttributeError, csv.Error):
        return None


def describe_overlap(overlap: Overlap, n_rows: int) -> str:
    """Say how many rows were fitted, and how that is known."""
    how = "their IDs" if overlap.n_by_id else "their values"
    return f"About {overlap.n_seen:,} of the {n_rows:,} rows were in the fit, as {how} show."
