"""From one row per measurement to one row per sample."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from l0fusion.data.limits import check_size
from l0fusion.data.names import NameIndex
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import LONG, Table
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Ints

# Marks the rows of a table that `data.keep` may keep.
RowTest = Callable[[Table], Bools]


def _role_columns(table: Table, file: FileSettings) -> list[int]:
    """Find the columns of IDs, names and values."""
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
    return roles


def pivoted(table: Table, file: FileSettings, expected: set[str], wanted: RowTest) -> Table:
    """Give each name a column. Other columns stay if they have one value per sample."""
    roles = _role_columns(table, file)
    table = _with_unwanted_once(table, wanted(table))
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
    read_as = [*table.read_as, LONG]
    return replace(
        table, names=names, values=values, codes=codes, ids=ids, is_reshaped=True, read_as=read_as
    )


def _with_unwanted_once(table: Table, wanted: Bools) -> Table:
    """Leave one row of each unwanted sample, by which it is counted: QC samples share an ID."""
    if wanted.all():
        return table
    _, first, sample = np.unique(table.ids or [], return_index=True, return_inverse=True)
    return table.with_rows(np.union1d(first, np.flatnonzero(np.isin(sample, sample[wanted]))))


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
        n_ids = len(set(compress(table.ids or [], ~is_first)))
        raise L0FusionError(
            f"{table.source}: {table.place(row)} is a duplicate measurement of "
            f"{table.spelled(name_column)[row]!r}. Such repeats occur in {counted(n_ids, 'ID')}. "
            "Choose an `id` that names each visit, or a `name_column` that tells them apart. Only "
            "if those IDs are no participants, such as QCs, leave them out with `data.keep`."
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
