"""Pooled QCs, blanks and standards, which a laboratory reports among the samples.

An arm may be called Standard and a province QC, so a name removes no row that has an outcome.
"""

import re
from collections import Counter
from itertools import compress

import numpy as np

from l0fusion.data.lexicon import is_control
from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.notes import in_full, personal
from l0fusion.data.preparing.columns import ColumnReader, Content
from l0fusion.data.preparing.work import Work
from l0fusion.data.settings import DataSettings
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools

_TYPE = re.compile(r"((sample|file|injection)[ _.]?)?(type|class|group|label)", re.IGNORECASE)
_LIKE = "named like a QC, a blank or a standard"


def settle_controls(work: Work) -> set[str]:
    """Warn of the controls that have an outcome. Leave out the others, and give their IDs."""
    reader, data = work.everyone, work.record.data
    is_idle = np.zeros(len(reader.samples), dtype=bool)
    is_here = work.used & (work.is_prediction | reader.samples.in_every_table())
    has_outcome = _has_outcome(reader, data)
    labels: list[str] = []
    for name, (cells, is_marked) in _marks(reader, data).items():
        is_marked &= is_here
        if (rows := is_marked & has_outcome).any():
            warning = _warning(work, name, cells, rows)
            if work.is_fit and not data.repeating and repeated(compress(reader.samples.ids, rows)):
                raise L0FusionError(
                    f"{reader.samples.index.source} has duplicate IDs. {in_full(warning)} If they "
                    "are repeated visits, name the ID with `--cluster`."
                )
            work.notes.warn(warning)
        is_idle |= is_marked & ~has_outcome
        labels += compress(cells, is_marked & ~has_outcome)
    if not 0 < is_idle.sum() < work.counted.sum():
        return set()
    count = counted(work.keep(~is_idle[work.rows], "of QC, blanks or standards"), "sample")
    if not work.is_prediction:
        shown = personal(f": {listed(list(dict.fromkeys(labels)))}")
        work.notes.warn(f"Left out {count} without an outcome, {_LIKE}{shown}.")
    return set(compress(reader.samples.ids, is_idle))


def repeated_controls(reader: ColumnReader, data: DataSettings) -> Bools:
    """Mark the controls of a long table that were run again under one ID, and have no outcome."""
    ids = reader.samples.ids
    is_marked = np.zeros(len(ids), dtype=bool)
    for _, marks in _marks(reader, data).values():
        is_marked |= marks
    n_rows = Counter(ids)
    most = max((n_rows[key] for key in set(compress(ids, ~is_marked))), default=len(ids))
    return np.array([n_rows[key] > most for key in ids]) & ~_has_outcome(reader, data)


def _has_outcome(reader: ColumnReader, data: DataSettings) -> Bools:
    name = reader.samples.index.find(data.outcome or "")
    if name is None:
        return np.zeros(len(reader.samples), dtype=bool)
    cells, values = reader.categories(name)
    if reader.contents([name]) == [Content.NUMBERS]:
        return ~np.isnan(values)
    return np.array(list(map(bool, cells)))


def _marks(reader: ColumnReader, data: DataSettings) -> dict[str | None, tuple[list[str], Bools]]:
    """Give the cells of each column that may name controls, and mark those. None is the ID.

    The user has decided wherever a role or `data.keep` names the column, or such an ID.
    """
    samples = reader.samples
    names = list(filter(_TYPE.fullmatch, samples.index.names))
    for first in [] if samples.has_ids else samples.index.names[:1]:
        names += [first] if 5 * len(set(reader.categories(first)[0])) > len(samples) else []
    decided = samples.index.select(data.named_columns, None)
    columns: dict[str | None, list[str]] = {
        name: reader.categories(name)[0] for name in names if name not in decided
    }
    columns |= {None: samples.ids} if samples.has_ids else {}
    patterns = [entry for entry in data.keep if entry != "*" and not entry.startswith("not ")]
    wanted = NameIndex(samples.ids, "the IDs").select(patterns, None) if patterns else set()
    is_open = np.array([key not in wanted for key in samples.ids])
    marks = {}
    for name, cells in columns.items():
        if found := set(filter(is_control, set(cells))):
            marks[name] = cells, is_open & np.array([cell in found for cell in cells])
    return marks


def _warning(work: Work, name: str | None, cells: list[str], rows: Bools) -> str:
    labels, samples = list(dict.fromkeys(compress(cells, rows))), work.everyone.samples
    rules = []
    # A rule on a column would also leave out the rows in which it is empty.
    if name and all(compress(cells, work.used)):
        rules = [f"{name} not in [{', '.join(labels)}]"]
    elif samples.has_ids:
        rules = [f"not {pattern}" for pattern in _patterns(samples.ids, rows)]
    cure = " of the file"
    if rules and work.is_fit:
        cure = " with `data.keep`" + personal(f", as in `data.keep: {rules}`")
    return (
        f"Not left out: {counted(int(rows.sum()), 'sample')} with an outcome, but {_LIKE} in "
        f"{repr(name) if name else 'the ID'}{personal(f': {listed(labels)}')}. If they are no "
        f"participants, leave them out{cure}."
    )


def _patterns(ids: list[str], rows: Bools) -> list[str]:
    """Name the IDs of some rows, by a glob where that fits no other."""
    others, chosen = list(compress(ids, ~rows)), dict.fromkeys(compress(ids, rows))
    stems = {key: re.split(r"\d", key)[0] for key in chosen}
    free = {stem for stem in set(stems.values()) if not any(k.startswith(stem) for k in others)}
    return list(dict.fromkeys(f"{stem}*" if stem in free else key for key, stem in stems.items()))
