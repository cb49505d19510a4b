"""Columns that only the cases have, such as the year of death, or only the others."""

from collections.abc import Iterable, Iterator

import numpy as np

from l0fusion.data.preparing.work import Fault, Work
from l0fusion.data.settings import MEASURED
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools

_FEWEST_IN_CLASS, _NEARLY_ALL = 5, 0.9


def check_features(work: Work) -> None:
    """Where gaps are filled, such a feature may be a real marker, and only gets a warning."""
    cure = "If it is known only once the outcome is, put it in `data.exclude`."
    if work.record.preprocess.impute == "none":
        refuse_one_sided(work, _feature_gaps(work), cure)
    elif found := [name for name, _, _ in _one_sided(work, _feature_gaps(work))]:
        work.notes.warn(
            "Used as a feature, but nearly always missing under one outcome, and not under the "
            f"other: {listed(found)}. {cure}"
        )


def refuse_one_sided(work: Work, gaps: Iterable[Fault], cure: str) -> None:
    name, rows, share = max(_one_sided(work, gaps), key=lambda each: each[2], default=("", "", 0))
    if not name:
        return
    problem = (
        f"{work.reader.source(name)}: {name!r} is missing in {share:.0%} of the rows {rows}, and "
        "in far fewer of the others."
    )
    if name == work.record.outcome:
        cure = "Give every row a time: for a censored one, that of its last contact."
    elif share < 1:  # A case-cohort study measures only some of the controls.
        cure += " If only so few were sampled, set `preprocess.max_row_loss: 1`."
    if share == 1 or work.record.preprocess.max_row_loss < 1:
        raise L0FusionError(f"{problem} To drop those rows would distort the outcome. {cure}")
    work.notes.warn(f"{problem} Those rows are dropped.")


def _feature_gaps(work: Work) -> Iterator[Fault]:
    for name, values in work.each_feature(work.extents.has_gaps):
        if (is_missing := np.isnan(values)).any():
            yield name, is_missing


def _one_sided(work: Work, gaps: Iterable[Fault]) -> Iterator[tuple[str, str, float]]:
    """Give each such column, the rows that lack it in words, and their share in that class."""
    classes = _classes(work)
    for name, gap in gaps if classes else ():
        shares = {words: float(gap[rows].mean()) for words, rows in classes.items()}
        words = max(shares, key=shares.__getitem__)
        if shares[words] >= _NEARLY_ALL and shares[words] - min(shares.values()) >= 0.5:
            yield name, words, shares[words]


def _classes(work: Work) -> dict[str, Bools]:
    """Split the rows by their event, case or count, if the family has such and both are common."""
    record = work.record
    if record.family in MEASURED:
        return {}
    values = work.columns["event" if record.event else "outcome"]
    least = 1 if record.cutoff is None else record.cutoff
    noun = {"cox": "an event", "poisson": "a count above 0"}.get(record.family, "a case")
    classes = {f"with {noun}": values >= least, f"without {noun}": values < least}
    return classes if min(rows.sum() for rows in classes.values()) >= _FEWEST_IN_CLASS else {}
