"""Signs of a sampling design that the settings do not declare."""

import re
from collections import Counter

import numpy as np

from l0fusion.data.notes import personal
from l0fusion.data.preparing.naming import named_features
from l0fusion.data.preparing.terms import matrix_of
from l0fusion.data.preparing.work import Work
from l0fusion.data.wording import counted, listed

_UNIT = re.compile(
    r"(?i:(.*[ _.-])?id|seqn|eid|pid|(sample|subject|subj|patient|participant|person|individual|"
    r"child|donor|animal|mouse|family|fam|household|hh|litter|pair|cluster|psu)"
    r"[ _.-]?(id|no|nr|num|number|code)?)|.*[a-z](ID|Id)"
)
_NHANES = {
    "weights": re.compile(r"WT([A-Z0-9]{2,4}([246]YR?|PRP|PP)|DRD1|DR2D|PF[A-Z]{1,3}\d)", re.I),
    "cluster": re.compile(r"SDMVPSU|SDPPSU\d", re.I),
    "strata": re.compile(r"SDMVSTRA|SDPSTRA\d", re.I),
}
# Fewer levels are arms or batches rather than people.
_FEWEST_UNITS = 5
_COLUMNS_COMPARED, _RARE = 30, 0.1
_HARM = "Rows that are not independent make noise look like signal"


def warn_of_design_columns(work: Work) -> None:
    """Warn of NHANES's design columns and of IDs that repeat. An excluded column is known of."""
    reader, record, notes = work.reader, work.record, work.notes
    index, features = reader.samples.index, set(record.feature_names)
    known = (record.column_names - features) | named_features(work)
    known |= index.select([*record.data.exclude, *record.data.replicates], None)
    names = [name for name in index.names if name not in known]
    for role, pattern in _NHANES.items():
        found = [name for name in names if pattern.fullmatch(name)]
        used = [name for name in found if name in features]
        if used or (found and role not in record.carried and not record.data.replicates):
            notes.warn(
                f"{'Used as a feature' if used else 'Not used'}, but looks like NHANES's {role}: "
                f"{listed(used or found)}. Name the design's column with `--{role}`, or put it in "
                "`data.exclude`."
            )
    for name in [] if record.cluster else filter(_UNIT.fullmatch, names):
        counts = Counter(filter(None, reader.categories(name)[0]))
        if _FEWEST_UNITS <= len(counts) <= 0.95 * counts.total():
            notes.warn(
                f"{reader.source(name)}: {name!r} looks like an ID, and has {len(counts):,} values "
                f"in {counts.total():,} rows. {_HARM}: give `--cluster {name}`."
            )


def warn_of_copies(work: Work) -> None:
    """Warn of rows that are equal in every column, unless clusters or coarse values explain it."""
    if work.record.cluster:
        return
    X, ids = work.X, work.reader.samples.ids
    others = np.column_stack([*work.observed, matrix_of(work, work.record.covariate_names)])
    columns = [*others.T, *X.T[:: max(1, X.shape[1] // _COLUMNS_COMPARED)]]
    probes = np.random.default_rng(0).standard_normal(len(columns))
    prints = sum(probe * column for probe, column in zip(probes, columns, strict=True))
    _, first, kind = np.unique(prints, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[kind] != np.arange(len(X)))
    if not len(copies):
        return
    chance = np.full(len(copies), float(len(first)) ** 2)
    for column in columns:
        ordered, values = np.sort(column[first]), column[copies]
        n_equal = np.searchsorted(ordered, values, "right") - np.searchsorted(ordered, values)
        # Common values, such as detection limits, come together.
        chance *= np.where(n_equal < _RARE * len(first), np.maximum(n_equal, 1) / len(first), 1.0)
    pairs = []
    for row in copies[chance < 0.1]:
        original = first[kind[row]]
        if (X[row] == X[original]).all() and (others[row] == others[original]).all():
            pairs.append(f"{ids[row]} = {ids[original]}")
    if pairs:
        shown = personal(f" ({listed(pairs, 3)})")
        work.notes.warn(
            f"Copies of other rows: {counted(len(pairs), 'row')}{shown}. {_HARM}: "
            "remove them, or name what they share with `--cluster`."
        )
