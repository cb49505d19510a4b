"""Bringing a table to one row per sample, and finding its IDs."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from l0fusion.data.lexicon import Sign, is_control, sign_of
from l0fusion.data.names import NameIndex, numbered, repeated
from l0fusion.data.reading.measures import with_one_measure
from l0fusion.data.reading.pivoting import RowTest, pivoted
from l0fusion.data.reading.strays import without_unit_rows
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import HEADER, ROW_NAMES, Table, id_text
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats

_ALWAYS_ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|row[._]?names|__index_level_\d__", re.I)
_UNNAMED = "unnamed"
# R and pandas also give row names these names, but a real column may have them too.
_ROW_NAMES_IF_COUNTING = {"X", "X.1", "V1", "index", "level_0"}
# From here on, measurements are seldom all distinct or in order by chance.
_ENOUGH_ROWS = 20


def without_clutter(table: Table, in_use: Collection[str]) -> Table:
    """Remove empty nameless columns and mark row names. Names `in_use` are no row numbers."""
    kept = [j for j, name in enumerate(table.names) if name or table.filled(j).any()]
    if not kept:
        raise L0FusionError(f"{table.source} has no columns.")
    if len(kept) < len(table.names):
        table = table.with_columns(kept)
    if not table.names[0]:
        table.names[0] = ROW_NAMES
        table.row_names.add(ROW_NAMES)
    for index, name in enumerate(table.names[:3]):
        may_count = name in _ROW_NAMES_IF_COUNTING and name not in in_use
        is_counter = may_count and _are_row_numbers(table.values[:, index])
        if is_counter or _ALWAYS_ROW_NAMES.fullmatch(name):
            table.row_names.add(name)
    if nameless := [str(kept[j] + 1) for j, name in enumerate(table.names) if not name]:
        table.warnings.append(
            f"{table.source}: left out columns that have values but no name, at position "
            f"{listed(nameless)}. Name them, or check `data.header_row`."
        )
    return table


def _are_row_numbers(values: Floats) -> bool:
    """Filtering leaves gaps and sorting undoes the order; with both, they could be counts."""
    if not (values == np.round(values)).all() or values.min() < 0:
        return False
    is_rising, is_dense = (values[1:] > values[:-1]).all(), values.max() <= 5 * len(values)
    if len(values) < _ENOUGH_ROWS:
        return bool(is_rising and is_dense)
    return bool(is_rising or (is_dense and len(np.unique(values)) == len(values)))


def counts_rows(table: Table, column: int) -> bool:
    """Tell whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    values = table.values[:, column]
    return bool(values[0] in (0, 1) and (values == values[0] + np.arange(len(values))).all())


def one_row_per_sample(
    table: Table, file: FileSettings, expected: set[str], wanted: RowTest
) -> Table:
    """Apply the file's layout. IDs are set if the table has them, and may still repeat."""
    if file.layout == "samples_in_columns" and not table.is_array:
        table = with_one_measure(_transposed(table, file), file.value_column)
        return _with_unique_names(table, "row")
    table = _with_ids(_with_unique_names(table, "column"), file.id)
    if file.layout != "long":
        return table
    return _with_unique_names(pivoted(without_unit_rows(table), file, expected, wanted), "column")


def _with_unique_names(table: Table, noun: str) -> Table:
    if not (twice := repeated(table.names)):
        return table
    names = numbered(table.names)
    table.notes.append(
        f"{table.source}: {noun}s with duplicate or empty names were numbered in their order, as "
        f"in {names[table.names.index(twice[0])]!r}: {listed(twice)}."
    )
    return replace(table, names=names)


def _with_ids(table: Table, wanted: str | None) -> Table:
    name = NameIndex(table.names, table.source).find(wanted) if wanted else None
    if name is None:
        # Row numbers identify nothing, and a join on them would pair the wrong samples.
        columns = [j for j, name in enumerate(table.names) if name in table.row_names]
        usable = [j for j in columns if not counts_rows(table, j) and _are_distinct(table, j)]
        if not usable:
            return table
        name = table.names[usable[0]]
    ids = [id_text(text) for text in table.spelled(table.names.index(name))]
    return replace(table, ids=ids, id_column=name)


def _are_distinct(table: Table, column: int) -> bool:
    return not repeated(label for label in table.spelled(column) if not is_control(label))


def feature_name_column(table: Table) -> int:
    """Give the column that holds the names when samples are in columns."""
    is_counted = table.names[0] in table.row_names and counts_rows(table, 0)
    return int(is_counted and len(table.names) > 1 and np.isnan(table.values[:, 1]).all())


def _transposed(table: Table, file: FileSettings) -> Table:
    column = feature_name_column(table)
    if file.name_column:
        name = NameIndex(table.names, table.source).require(file.name_column, "`name_column`")
        column = table.names.index(name)
    names = table.spelled(column)
    if not any(names):
        raise L0FusionError(
            f"{table.source}: the column {table.names[column]!r} holds no names. Choose the one "
            f"that does with `data.name_column`; the columns are {listed(table.names)}."
        )
    if names.count("") == 1:
        table.notes.append(
            f"{table.source}: {table.place(names.index(''))} is called {_UNNAMED!r}."
        )
    if sign_of(names[-1]) is Sign.SUMMARY:
        table.warnings.append(
            f"{table.source}: the last row, {names[-1]!r}, is read as a variable. If it sums up "
            "the others, put it in `data.exclude`."
        )
    columns = range(column + 1, len(table.names))
    is_bare = (sign_of(table.names[j]) or np.isnan(table.values[:, j]).all() for j in columns)
    if column and all(is_bare):  # The names and other annotation follow the samples.
        columns = range(column)
    samples = table.with_columns([j for j in columns if table.names[j]])
    return replace(
        table,
        names=[name or _UNNAMED for name in names],
        values=samples.values.T,
        codes=samples.codes.T,
        ids=[id_text(name) for name in samples.names],
        id_column=HEADER,
        row_names=set(),
        labelled=set(),
        labels={},
        dates=set(),
        is_reshaped=True,
        read_as=[*table.read_as, "samples in columns"],
    )
