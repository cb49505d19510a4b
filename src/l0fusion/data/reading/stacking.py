"""Batches: files with the same columns and other samples, put one below the other."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from l0fusion.data.disk_array import Array, are_equal, column_slabs
from l0fusion.data.lexicon import is_control
from l0fusion.data.limits import check_size
from l0fusion.data.scratch import TableLines
from l0fusion.data.table import Table, Vocabulary
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Ints

# Batches of one design may agree in a column with so few values.
_MOST_LEVELS = 5


def with_batches_stacked(tables: list[Table], cluster: str | None) -> list[Table]:
    """Stack each set of batches in the order given. IDs may recur if they are the `cluster`."""
    groups: list[list[Table]] = []
    for table in tables:
        if group := next((each for each in groups if _are_batches(each[0], table, cluster)), None):
            group.append(table)
        else:
            groups.append([table])
    return [_stacked(group) if len(group) > 1 else group[0] for group in groups]


def _columns(table: Table) -> dict[str, int]:
    skipped = {"", table.id_column, *table.row_names}
    return {name: j for j, name in enumerate(table.names) if name not in skipped}


def _is_keyless(table: Table) -> bool:
    return table.id_column in (None, *table.row_names) and all(map(str.isdigit, table.ids or []))


def _are_batches(first: Table, other: Table, cluster: str | None) -> bool:
    if first.is_array or other.is_array:
        return False
    # The row numbers of a later batch do not start at 1, and so pass for IDs.
    if (first.ids is None) != (other.ids is None) and not all(map(_is_keyless, (first, other))):
        return False
    names, other_names = set(_columns(first)), set(_columns(other))
    if 2 * len(names & other_names) <= len(names | other_names):
        return False
    if first.ids is None or other.ids is None:
        is_copy = are_equal(first.values, other.values)
        return names == other_names and not is_copy
    if names == other_names and (cluster or "").casefold() == (first.id_column or "").casefold():
        return not are_equal(first.values, other.values)
    # A few samples are run again to bridge batches; most would mean the same samples.
    shared = [key for key in set(first.ids) & set(other.ids) if key and not is_control(key)]
    return 2 * len(shared) < min(first.n_rows, other.n_rows)


def _equal_columns(first: Table, other: Table) -> list[str]:
    """List the varied columns of two tables that are equal row by row."""
    theirs = _columns(other)
    return [
        name
        for name, j in _columns(first).items()
        if name in theirs
        and np.array_equal(first.values[:, j], other.values[:, theirs[name]], equal_nan=True)
        and len(np.unique(first.values[:, j])) > _MOST_LEVELS
    ]


def _blocks(
    batch: Table, columns: Ints, n_rows: int, vocabulary: Vocabulary
) -> Iterator[tuple[Array, Array]]:
    """Give a batch's part of each block of the stack. It lacks the `columns` that are -1."""
    recoded = np.array(list(map(vocabulary.code, batch.texts)), dtype=np.int32)
    present = np.maximum(columns, 0)
    both = (column_slabs(cells, present, n_rows) for cells in (batch.values, batch.codes))
    for (part, values), (_, codes) in zip(*both, strict=True):
        is_absent = columns[part] < 0
        yield np.where(is_absent, np.nan, values), np.where(is_absent, 0, recoded[codes])


def _without_cells(batch: Table) -> Table:
    nothing = np.empty((batch.n_rows, 0))
    return replace(batch, values=nothing, codes=nothing)


def _stacked(batches: list[Table]) -> Table:
    first, source = batches[0], " + ".join(batch.source for batch in batches)
    own = list(map(_columns, batches))
    places = {name: j for j, name in enumerate(dict.fromkeys(chain(*own)))}
    n_rows = sum(batch.n_rows for batch in batches)
    check_size(source, n_rows, len(places))
    vocabulary, lines = Vocabulary(), TableLines(source, n_rows)
    lines.expect(len(places))
    parts = [
        _blocks(batch, np.array([columns.get(name, -1) for name in places]), n_rows, vocabulary)
        for batch, columns in zip(batches, own, strict=True)
    ]
    for blocks in zip(*parts, strict=True):
        lines.append(*(np.vstack(cells).T for cells in zip(*blocks, strict=True)))
    values, codes = (cells.T for cells in lines.matrices())
    notes = [note for batch in batches for note in batch.notes]
    notes.append(
        f"Stacked {listed([batch.source for batch in batches])} as batches. Differences between "
        "them are adjusted for only if a covariate names the batch."
    )
    warnings = [warning for batch in batches for warning in batch.warnings]
    if partial := [name for name in places if any(name not in columns for columns in own)]:
        warnings.append(f"{source}: missing in the batches that lack them: {listed(partial)}.")
    if first.is_reshaped and 2 * sum(map(str.isdigit, places)) > len(places):
        warnings.append(
            f"{source}: features were matched by their numbers, which stand for other peaks in "
            "each file unless the batches were aligned together. If not, set `name_column`."
        )
    has_ids = all(batch.ids for batch in batches)
    if not has_ids and (same := _equal_columns(first, batches[1])):
        warnings.append(
            f"{source}: stacked as other samples, but both have the same {listed(same)}. "
            "If these are the same samples, give one file, or join them with `--id`."
        )
    return replace(
        first,
        source=source,
        names=list(places),
        values=values,
        codes=codes,
        texts=vocabulary.texts,
        ids=[key for batch in batches for key in batch.ids or []] if has_ids else None,
        id_column=first.id_column if has_ids else None,
        labelled=set.union(*(batch.labelled for batch in batches)),
        dates=set.union(*(batch.dates for batch in batches)),
        labels={name: label for batch in batches for name, label in batch.labels.items()},
        n_strays=sum(batch.n_strays for batch in batches),
        batches=list(map(_without_cells, batches)),
        notes=notes,
        warnings=warnings,
    )
