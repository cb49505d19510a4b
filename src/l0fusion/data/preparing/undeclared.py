"""Signs of a sampling design that the settings do not declare."""

import re
from collections import Counter
from itertools import chain, compress

import numpy as np

from l0fusion.data.names import marks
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
    index, declared = reader.samples.index, named_features(work)
    declared |= index.select([*record.data.exclude, *record.data.replicates], None)
    declared |= {*record.role_columns.values(), *record.divisors.values()}
    declared |= {each.name for each in record.covariates}
    for role, pattern in _NHANES.items():
        found = [name for name in index.resembling(pattern.fullmatch) if name not in declared]
        used = list(compress(record.feature_names, marks(record.feature_names, found)))
        if used or (found and role not in record.carried and not record.data.replicates):
            notes.warn(
                f"{'Used as a feature' if used else 'Not used'}, but looks like NHANES's {role}: "
                f"{listed(used or found)}. Name the design's column with `--{role}`, or put it in "
                "`data.exclude`."
            )
    for name in [] if record.cluster else index.resembling(_UNIT.fullmatch):
        if name in declared:
            continue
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
    ids, step = work.reader.samples.ids, max(1, len(work.features) // _COLUMNS_COMPARED)
    others = np.column_stack([*work.observed, matrix_of(work, work.record.covariate_names)])
    columns = [*others.T, *(values for _, values in work.each_feature(slice(0, None, step)))]
    probes = np.random.default_rng(0).standard_normal(len(columns))
    prints = sum(probe * column for probe, column in zip(probes, columns, strict=True))
    _, first, kind = np.unique(prints, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[kind] != np.arange(len(work)))
    if not len(copies):
        return
    chance = np.full(len(copies), float(len(first)) ** 2)
    for column in columns:
        ordered, values = np.sort(column[first]), column[copies]
        n_equal = np.searchsorted(ordered, values, "right") - np.searchsorted(ordered, values)
        # Common values, such as detection limits, come together.
        chance *= np.where(n_equal < _RARE * len(first), np.maximum(n_equal, 1) / len(first), 1.0)
    copies = copies[chance < 0.1]
    for values in chain([others], (part.values for part in work.parts())):
        copies = copies[(values[copies] == values[first[kind[copies]]]).all(axis=1)]
        if not len(copies):
            return
    pairs = [f"{ids[row]} = {ids[first[kind[row]]]}" for row in copies]
    shown = personal(f" ({listed(pairs, 3)})")
    work.notes.warn(
        f"Copies of other rows: {counted(len(pairs), 'row')}{shown}. {_HARM}: "
        "remove them, or name what they share with `--cluster`."
    )
