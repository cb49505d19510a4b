"""The rows of joined tables. Nothing is copied until columns are asked for."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.names import NameIndex, folded, repeated
from l0fusion.data.table import (
    GUESSED_ENCODING,
    HEADER,
    ROW_NAMES,
    Codes,
    Table,
    column_index,
)
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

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
    """Sample i is row `rows[t][i]` of table t, or ABSENT from it.

    The join left out `n_unmatched` others.
    """

    def __init__(self, tables: list[Table], rows: list[Ints], ids: list[str]) -> None:
        self.tables, self.rows, self.ids = tables, rows, ids
        self.n_unmatched = 0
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

    @property
    def has_ids(self) -> bool:
        return any(table.ids for table in self.tables)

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
        if name in self._location:
            return self._location[name][0]
        return next(number for number, table in enumerate(self.tables) if table.ids)

    def is_id(self, name: str) -> bool:
        """Tell whether a name stands for the IDs. Those without a column are called `id`."""
        columns = {table.id_column or "" for table in self.tables if table.ids}
        known = columns | ({"id"} if columns & {HEADER, ROW_NAMES} else set())
        return self.index.find(name) is None and folded([name]) <= folded(known)

    def has(self, name: str) -> bool:
        """Tell whether a name stands for a column, or for the IDs."""
        return self.index.find(name) is not None or self.is_id(name)

    def subset(self, chosen: Bools) -> "Samples":
        """Keep some of the samples."""
        part = copy(self)
        part.rows, part.ids = [rows[chosen] for rows in self.rows], list(compress(self.ids, chosen))
        return part

    def take(self, places: Ints, ids: list[str]) -> "Samples":
        """Keep the samples at some places, in that order and under these IDs."""
        part = copy(self)
        part.rows, part.ids = [rows[places] for rows in self.rows], ids
        return part

    def in_every_table(self) -> Bools:
        """Mark the samples that no table lacks."""
        return np.asarray(np.all([rows != ABSENT for rows in self.rows], axis=0))

    def unpaired_ids(self) -> set[str]:
        """Give the joined IDs that repeat in several tables, where only the order pairs rows."""
        if len(self.tables) == 1:
            return set()
        twice = repeated(key for table in self.tables for key in repeated(table.ids or []))
        return set(twice).intersection(compress(self.ids, self.in_every_table()))
