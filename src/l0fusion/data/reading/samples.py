"""The rows of joined tables. Nothing is copied until columns are asked for."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from l0fusion.data.disk_array import Array, column_slabs
from l0fusion.data.names import NameIndex, folded, repeated
from l0fusion.data.table import (
    GUESSED_ENCODING,
    HEADER,
    ROW_NAMES,
    Codes,
    Table,
)
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

ABSENT = -1


class Block:
    """A copy of some columns of one table. `span` is their place among those asked for.

    `values` are doubles in Fortran order. They and the `codes` are copied when first asked for.
    """

    def __init__(
        self, table: Table, rows: Ints, names: Sequence[str], span: slice, cells: Sequence[Array]
    ) -> None:
        self.table, self.rows, self.names, self.span, self._cells = table, rows, names, span, cells

    @cached_property
    def values(self) -> Floats:
        return np.array(self._in_rows(self._cells[0], np.nan), dtype=np.float64, order="F")

    @cached_property
    def codes(self) -> Codes:
        return self._in_rows(self._cells[1], 0)

    @property
    def has_numbers_first(self) -> bool:
        """Tell, without a copy, whether no cell is text and the first row has no gap."""
        values, codes = self._cells
        if not len(self.rows) or self.rows[0] == ABSENT or np.isnan(values[self.rows[0]]).any():
            return False
        return not (self.table.texts[1:2] and codes.any())

    @property
    def is_single(self) -> bool:
        """Tell whether single precision holds every value exactly."""
        if self._cells[0].dtype.itemsize <= 2 or self._cells[0].dtype == np.float32:
            return True
        with np.errstate(over="ignore"):
            rounded = self.values.astype(np.float32)
        return bool(((rounded == self.values) | np.isnan(rounded)).all())

    def as_read(self) -> "Block":
        """Give the same cells without the changes that were made to this copy."""
        return Block(self.table, self.rows, self.names, self.span, self._cells)

    def _in_rows(self, cells: Array, absent: float) -> Array:
        if len(self.rows) == len(cells) and (self.rows == np.arange(len(cells))).all():
            return cells
        is_by_column = cells.strides[0] < cells.strides[1]
        cells = cells.T.take(self.rows, axis=1).T if is_by_column else cells[self.rows]
        is_absent = self.rows == ABSENT
        return np.where(is_absent[:, None], absent, cells) if is_absent.any() else cells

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
        # The tables' columns are numbered in one run.
        self._starts = np.cumsum([0, *(len(table.names) for table in tables)])
        self._location: dict[str, int] = {}
        for table, start in zip(tables, self._starts.tolist(), strict=False):
            skipped = {"", table.id_column, *table.row_names}
            columns = enumerate(table.names, start)
            self._location.update((name, at) for at, name in columns if name not in skipped)
        source = listed([table.source for table in tables])
        if any(GUESSED_ENCODING in table.read_as for table in tables):
            source += f" (read as {GUESSED_ENCODING}; `data.encoding` changes that)"
        self.index = NameIndex(self._location, source)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_ids(self) -> bool:
        return any(table.ids for table in self.tables)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        """Give the named columns, in order, a few at a time."""
        places = np.fromiter(map(self._location.__getitem__, names), np.int64, len(names))
        numbers = self._starts.searchsorted(places, "right") - 1
        for start, end in pairwise(
            np.flatnonzero(np.diff(numbers, prepend=-1, append=-1)).tolist()
        ):
            table, rows = self.tables[numbers[start]], self.rows[numbers[start]]
            columns = places[start:end] - self._starts[numbers[start]]
            both = column_slabs(table.values, columns), column_slabs(table.codes, columns)
            for (part, values), (_, codes) in zip(*both, strict=True):
                span = slice(start + part.start, start + part.stop)
                yield Block(table, rows, names[span], span, (values, codes))

    def table_of(self, name: str) -> int:
        """Give the number of the table that holds a column."""
        if name in self._location:
            return int(self._starts.searchsorted(self._location[name], "right")) - 1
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
