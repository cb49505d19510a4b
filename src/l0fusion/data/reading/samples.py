"""Tables joined on their IDs. Nothing is copied until columns are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion.data.limits import column_blocks
from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.spelling import natural_key
from l0fusion.data.table import GUESSED_ENCODING, LONG, Codes, Table, column_index
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError

ABSENT = -1


@dataclass(frozen=True)
class Block:
    """A copy of some columns of one table. `span` is their place among those asked for."""

    table: Table
    rows: Ints
    names: Sequence[str]
    span: slice
    values: Floats
    codes: Codes

    def cell(self, row: int, column: int) -> str:
        """Say where a user finds a cell."""
        place = self.table.place(int(self.rows[row]))
        return f"{self.table.source}: column {self.names[column]!r}, {place}"


class Samples:
    """Sample i is row `rows[t][i]` of table t, or ABSENT from it."""

    def __init__(self, tables: list[Table], rows: list[Ints], ids: list[str]) -> None:
        self.tables, self.rows, self.ids = tables, rows, ids
        self._location = {
            name: (number, column)
            for number, table in enumerate(tables)
            for column, name in enumerate(table.names)
            if name and name != table.id_column and name not in table.row_names
        }
        source = listed([table.source for table in tables])
        if any(GUESSED_ENCODING in table.read_as for table in tables):
            source += f" (read as {GUESSED_ENCODING}; `data.encoding` changes that)"
        self.index = NameIndex(list(self._location), source)

    def __len__(self) -> int:
        return len(self.ids)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        """Give the named columns, in order, a few at a time."""
        start = 0
        for number, run in groupby((self._location[name] for name in names), lambda at: at[0]):
            table, rows = self.tables[number], self.rows[number]
            columns = np.array([column for _, column in run])
            in_order = np.array_equal(rows, np.arange(table.n_rows))
            for part in column_blocks(table.n_rows, len(columns)):
                index, chosen = column_index(columns[part]), slice(None) if in_order else rows
                values = np.array(table.values[:, index][chosen], dtype=np.float64)
                codes = table.codes[:, index][chosen]
                if (rows == ABSENT).any():
                    values[rows == ABSENT], codes[rows == ABSENT] = np.nan, 0
                span = slice(start + part.start, start + part.stop)
                yield Block(table, rows, names[span], span, values, codes)
            start += len(columns)

    def table_of(self, name: str) -> int:
        """Give the number of the table that holds a column."""
        return self._location[name][0]


def join(
    tables: list[Table], exclude: Sequence[str], for_fitting: bool
) -> tuple[Samples, list[str]]:
    """Join tables, and describe the IDs that do not match.

    A fit keeps the samples that every table has, sorted by ID so that the order of rows in the
    files cannot change its folds. A prediction keeps all samples, in the order of the files.
    """
    _refuse_shared_names(tables, exclude)
    keyed = [table for table in tables if table.ids is not None]
    anchor = keyed[0] if keyed else tables[0]
    _check_keyless(tables, anchor)
    if len(keyed) < 2:
        ids = [(anchor.ids[row] if anchor.ids else str(row + 1)) for row in range(anchor.n_rows)]
        order = list(range(len(ids)))
        if for_fitting and LONG in anchor.read_as:
            order.sort(key=lambda row: natural_key(ids[row]))
        return Samples(tables, [np.array(order)] * len(tables), [ids[row] for row in order]), []
    positions = [{key: row for row, key in enumerate(table.ids or []) if key} for table in keyed]
    common = set(positions[0]).intersection(*positions[1:])
    if not common:
        examples = "; ".join(f"{table.source} has {listed(table.ids or [], 3)}" for table in keyed)
        raise L0FusionError(f"No ID is in all the files: {examples}. Check `data.id`.")
    if for_fitting:
        ids = sorted(common, key=natural_key)
    else:
        ids = list(dict.fromkeys(key for position in positions for key in position))
    keyed_rows = [np.array([position.get(key, ABSENT) for key in ids]) for position in positions]
    remaining = iter(keyed_rows)
    rows = [keyed_rows[0] if table.ids is None else next(remaining) for table in tables]
    return Samples(tables, rows, ids), _unmatched(keyed, common)


def _refuse_shared_names(tables: list[Table], exclude: Sequence[str]) -> None:
    if len(tables) == 1:
        return
    names = [set(table.names) - table.row_names - {table.id_column or ""} for table in tables]
    shared = sorted(repeated(name for own in names for name in own))
    excluded = NameIndex(shared, "the files").select(exclude, None)
    if shared := [name for name in shared if name not in excluded]:
        holders = [table.source for table in tables if shared[0] in table.names]
        raise L0FusionError(
            f"Duplicate column names in {listed(holders)}: {listed(shared)}. Files are joined side "
            "by side: name the ID with `--id`, and rename the others or put them in `data.exclude`."
        )


def _check_keyless(tables: list[Table], anchor: Table) -> None:
    """Only a NumPy array, which cannot carry IDs, is matched by position."""
    for table in tables:
        if table.ids is not None or table is anchor:
            continue
        if table.n_rows != anchor.n_rows:
            raise L0FusionError(
                f"{table.source} has no IDs, so its {table.n_rows:,} rows must match the "
                f"{anchor.n_rows:,} of {anchor.source} one by one. If its samples are in columns, "
                "give it `layout: samples_in_columns`."
            )
        table.notes.append(f"{table.source} has no IDs: its rows follow those of {anchor.source}.")


def _unmatched(tables: list[Table], common: set[str]) -> list[str]:
    notes = []
    for table in tables:
        if lost := [key or "(no ID)" for key in table.ids or [] if key not in common]:
            notes.append(
                f"{table.source}: {counted(len(lost), 'unmatched ID')} of {table.n_rows:,}, not "
                f"in every other file: {listed(lost, 5)}."
            )
    return notes
