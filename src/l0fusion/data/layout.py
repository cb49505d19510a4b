"""Bringing a table to one row per sample, and finding its IDs."""

import re
from dataclasses import replace

import numpy as np

from l0fusion._arrays import Ints
from l0fusion.data.limits import check_size
from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, id_text
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError

ROW_NAMES = "row names"
_ALWAYS_ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|row[._]?names|__index_level_\d__", re.I)
# R and pandas also give row names these names, but a real column may have them too.
_ROW_NAMES_IF_COUNTING = {"X", "X.1", "V1", "index", "level_0"}


def without_clutter(table: Table) -> Table:
    """Remove empty nameless columns, mark row names, and refuse repeated names."""
    kept = [j for j, name in enumerate(table.names) if name or table.filled(j).any()]
    if not kept:
        raise L0FusionError(f"{table.source} has no columns.")
    if len(kept) < len(table.names):
        table = table.with_columns(kept)
    if not table.names[0]:
        table.names[0] = ROW_NAMES
        table.row_names.add(ROW_NAMES)
    for index, name in enumerate(table.names[:3]):
        is_counter = name in _ROW_NAMES_IF_COUNTING and counts_rows(table, index)
        if is_counter or _ALWAYS_ROW_NAMES.fullmatch(name):
            table.row_names.add(name)
    if nameless := [str(kept[j] + 1) for j, name in enumerate(table.names) if not name]:
        table.warnings.append(
            f"{table.source}: left out columns that have values but no name, at position "
            f"{listed(nameless)}. Name them, or check `data.header_row`."
        )
    return table


def counts_rows(table: Table, column: int) -> bool:
    """Tell whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    values = table.values[:, column]
    return bool(values[0] in (0, 1) and (values == values[0] + np.arange(len(values))).all())


def one_row_per_sample(table: Table, file: FileSettings, expected: set[str]) -> Table:
    """Apply the file's layout. IDs are set if the table has them."""
    if file.layout == "samples_in_columns" and table.read_as != ["NumPy"]:
        table = _transposed(table, file)
    else:
        _refuse_repeated_names(table)
        table = _with_ids(table, file.id)
        if file.layout == "long":
            table = _pivoted(table, file, expected)
    _refuse_repeated_names(table)
    if twice := repeated(table.ids or []):
        raise L0FusionError(
            f"{table.source} has duplicate IDs in {table.id_column!r}: {listed(twice)}. Each sample "
            "needs one row; with one row per measurement, set `data.layout: long`."
        )
    return table


def _refuse_repeated_names(table: Table) -> None:
    if twice := repeated(table.names):
        raise L0FusionError(
            f"{table.source} has duplicate column names: {listed(twice)}. Rename them or, if that "
            "line is not the header, set `data.header_row`."
        )


def _with_ids(table: Table, wanted: str | None) -> Table:
    name = NameIndex(table.names, table.source).find(wanted) if wanted else None
    if name is None:
        # Row numbers identify nothing, and a join on them would pair the wrong samples.
        columns = [j for j, name in enumerate(table.names) if name in table.row_names]
        usable = [
            j for j in columns if not counts_rows(table, j) and not repeated(table.spelled(j))
        ]
        if not usable:
            return table
        name = table.names[usable[0]]
    ids = [id_text(text) for text in table.spelled(table.names.index(name))]
    return replace(table, ids=ids, id_column=name)


def feature_name_column(table: Table) -> int:
    """Give the column that holds the names when samples are in columns."""
    numbered = table.names[0] in table.row_names and counts_rows(table, 0)
    return int(numbered and len(table.names) > 1 and np.isnan(table.values[:, 1]).all())


def _transposed(table: Table, file: FileSettings) -> Table:
    column = feature_name_column(table)
    if file.name_column:
        name = NameIndex(table.names, table.source).require(file.name_column, "`name_column`")
        column = table.names.index(name)
    names = table.spelled(column)
    if "" in names:
        raise L0FusionError(
            f"{table.source}: {table.place(names.index(''))} has no name in column "
            f"{table.names[column]!r}. Name it, or choose the column of names with `name_column`."
        )
    samples = table.with_columns([j for j in range(column + 1, len(table.names)) if table.names[j]])
    return replace(
        table,
        names=names,
        values=samples.values.T,
        codes=samples.codes.T,
        ids=[id_text(name) for name in samples.names],
        id_column="the header",
        row_names=set(),
        labelled=set(),
        is_reshaped=True,
        read_as=[*table.read_as, "samples in columns"],
    )


def _pivoted(table: Table, file: FileSettings, expected: set[str]) -> Table:
    if not (file.id and file.name_column and file.value_column):
        raise L0FusionError(
            f"{table.source}: the long layout needs `data.id`, `data.name_column` and "
            f"`data.value_column`. The columns are {listed(table.names, 20)}."
        )
    index = NameIndex(table.names, table.source)
    chosen = {key: getattr(file, key) for key in ("id", "name_column", "value_column")}
    roles = [table.names.index(index.require(chosen[key], f"`data.{key}`")) for key in chosen]
    if len(set(roles)) < 3:
        raise L0FusionError("`data.id`, `data.name_column` and `data.value_column` must differ.")
    ids, sample = factorised(table, table.ids or [], "ID")
    features, feature = factorised(table, table.spelled(roles[1]), "name")
    check_size(f"{table.source}, once reshaped", len(ids), len(features), 24)
    _refuse_repeated_measurements(table, sample * len(features) + feature, roles[1])
    others = [j for j, name in enumerate(table.names) if name and j not in roles]
    others = [j for j in others if table.names[j] not in table.row_names]
    rows = {j: row_per_sample(table, j, sample) for j in others}
    constant = {j: chosen_rows for j, chosen_rows in rows.items() if chosen_rows is not None}
    _report_varying(table, [table.names[j] for j in others if j not in constant], expected)
    values = np.full((len(ids), len(constant) + len(features)), np.nan, order="F")
    codes = np.zeros(values.shape, dtype=np.int32, order="F")
    for wide, long in ((values, table.values), (codes, table.codes)):
        wide[sample, len(constant) + feature] = long[:, roles[2]]
        for position, (column, chosen_rows) in enumerate(constant.items()):
            wide[:, position] = long[chosen_rows, column]
    names = [table.names[j] for j in constant] + features
    read_as = [*table.read_as, "long layout"]
    return replace(
        table, names=names, values=values, codes=codes, ids=ids, is_reshaped=True, read_as=read_as
    )


def factorised(table: Table, texts: list[str], what: str) -> tuple[list[str], Ints]:
    """Give the distinct texts of a long table in order of first use, and each row's number."""
    if "" in texts:
        raise L0FusionError(f"{table.source}: {table.place(texts.index(''))} has no {what}.")
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    return list(numbers), np.array([numbers[text] for text in texts])


def row_per_sample(table: Table, column: int, sample: Ints) -> Ints | None:
    """Find the row that gives each sample's value, or None if a sample has several values."""
    filled = np.flatnonzero(table.filled(column))
    rows = np.unique(sample, return_index=True)[1]
    rows[sample[filled]] = filled
    values, codes, chosen = table.values[:, column], table.codes[:, column], rows[sample[filled]]
    same_text = np.isnan(values[filled]) & (codes[filled] == codes[chosen])
    return rows if ((values[filled] == values[chosen]) | same_text).all() else None


def _refuse_repeated_measurements(table: Table, cells: Ints, name_column: int) -> None:
    is_first = np.zeros(len(cells), dtype=bool)
    is_first[np.unique(cells, return_index=True)[1]] = True
    if not is_first.all():
        row = int(is_first.argmin())
        raise L0FusionError(
            f"{table.source}: {table.place(row)} is a duplicate measurement of "
            f"{table.spelled(name_column)[row]!r}. Each ID may have each name once."
        )


def _report_varying(table: Table, varying: list[str], expected: set[str]) -> None:
    if needed := [name for name in varying if name.casefold() in expected]:
        raise L0FusionError(
            f"{table.source}: {listed(needed)} must have one value per ID, but differs between "
            "the rows of a sample."
        )
    if varying:
        table.notes.append(
            f"{table.source}: left out {listed(varying)}, which vary between the rows of a sample."
        )
