"""Signs that a file is not laid out, or not keyed, as the settings say."""

import re

import numpy as np

from l0fusion.data.limits import WIDEST_LONG
from l0fusion.data.names import NameIndex, folded
from l0fusion.data.reading.layout import feature_name_column
from l0fusion.data.reading.pivoting import row_per_sample
from l0fusion.data.table import Table
from l0fusion.errors import L0FusionError


def check_layouts(tables: list[Table], outcome: str, is_clustered: bool) -> None:
    """Stop or warn where a table that was read as one row per sample seems to be otherwise."""
    for table in tables:
        if table.is_reshaped or table.is_array:
            continue
        for other in tables:
            _refuse_ids_as_header(table, other)
        if not is_clustered and table.id_column in (None, *table.row_names):
            _warn_of_repeated_samples(table, outcome)


def refuse_outcome_as_row(tables: list[Table], outcome: str) -> None:
    """Stop if the outcome's name is in no header, but in a column of names."""
    wanted = folded([outcome])
    narrow_first = sorted(tables, key=lambda table: len(table.names))
    if any(wanted & folded(table.names) for table in narrow_first):
        return
    for table in tables:
        columns = [feature_name_column(table), *_text_columns(table)]
        if any(wanted & folded(set(table.spelled(column))) for column in columns):
            raise L0FusionError(
                f"{table.source} has no column {outcome!r}, but a row of that name. Set "
                "`data.layout` to samples_in_columns or long or, if that row is the header, "
                "`data.header_row`."
            )


def _refuse_ids_as_header(table: Table, other: Table) -> None:
    ids = set(other.ids or [])
    if table is other or not ids or not ids.isdisjoint(table.ids or []):
        return
    stems = {re.split(mark, name)[0] for name in table.names for mark in ("$", " ", r"[.]")}
    if 2 * len(ids & stems) > min(len(ids), len(table.names)):
        raise L0FusionError(
            f"The column names of {table.source} are IDs of {other.source}. Give its entry in "
            f"`data.files` a layout: {{path: {table.source}, layout: samples_in_columns}}."
        )


def _warn_of_repeated_samples(table: Table, outcome: str) -> None:
    """Without an ID, a long table would pass for many samples of one feature."""
    name = NameIndex(table.names, table.source).find(outcome)
    if name is None:
        return
    target = table.names.index(name)
    if not 2 < len(np.unique(table.values[:, target])) <= table.n_rows / 2:
        return
    for column in _text_columns(table):
        levels, sample = np.unique(table.codes[:, column], return_inverse=True)
        if column == target or 2 * len(levels) > table.n_rows:
            continue
        if row_per_sample(table, target, sample) is not None:
            table.warnings.append(
                f"{table.source}: rows with the same {table.names[column]!r} have the same "
                "outcome, but each counts as a sample. With one row per measurement, set "
                "`data.layout: long`; for repeated visits, give `--cluster`."
            )
            return


def refuse_other_id_name(table: Table, wanted: str, tables: list[Table]) -> None:
    """Stop if a table lacks the ID column, but has the other tables' IDs under another name."""
    ids = {key for other in tables if other is not table for key in other.ids or [] if key}
    for column in range(min(len(table.names), WIDEST_LONG) if ids and not table.ids else 0):
        if 2 * len(ids.intersection(table.spelled(column))) > min(len(ids), table.n_rows):
            raise L0FusionError(
                f"No column {wanted!r} (the ID) in {table.source}. Give its entry in `data.files` "
                f"its own: {{path: {table.source}, id: {table.names[column]!r}}}."
            )


def warn_of_joining_on_row_numbers(table: Table) -> None:
    """Row names that are numbers may be IDs, or what a filter left of the row numbers."""
    if table.id_column in table.row_names and all(map(str.isdigit, table.ids or [])):
        table.warnings.append(
            f"{table.source} was joined on its row names, which are numbers. If they only number "
            "the rows, name the file's ID column with `--id`, or `id` in its `data.files` entry."
        )


def _text_columns(table: Table) -> list[int]:
    """List the columns that are mostly text, in a table that is narrow enough to be long."""
    if len(table.names) > WIDEST_LONG:
        return []
    is_text = np.isnan(table.values[:]) & (table.codes[:] > 0)
    return np.flatnonzero(is_text.mean(axis=0) > 0.5).tolist()
