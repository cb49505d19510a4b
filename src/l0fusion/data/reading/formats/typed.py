"""Tables from columns that have types, and Parquet, which holds just such columns."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from l0fusion.data.limits import check_size
from l0fusion.data.notes import personal
from l0fusion.data.reading.formats.cells import CellParser
from l0fusion.data.scratch import TableLines
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Codes, Table, number_text, tidy
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats

_COLUMNS_AT_ONCE, _CELLS_AT_ONCE = 2000, 8_000_000


def read_parquet(file: FileSettings) -> Table:
    """Read Parquet a few columns at a time, which keeps wide files small in memory."""
    import pyarrow.parquet as pq

    with Path(file.path).open("rb") as stream:
        parquet = pq.ParquetFile(stream)
        names, n_rows = parquet.schema_arrow.names, parquet.metadata.num_rows
        check_size(Path(file.path).name, n_rows, len(names))
        step = min(_COLUMNS_AT_ONCE, 1 + _CELLS_AT_ONCE // max(1, n_rows))

        def columns() -> Iterator[pa.Array]:
            for start in range(0, len(names), step):
                part = names[start : start + step]
                block = parquet.read(part, use_threads=False)
                # Asking for "a" also gives "a.b", and a repeated name gives both columns.
                for name in part:
                    yield block.column(block.schema.get_all_field_indices(name)[0]).combine_chunks()

        table = assemble(file, names, columns(), n_rows, "Parquet")
    index = (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    table.row_names = {tidy(name) for name in index if isinstance(name, str)}
    return table


def assemble(
    file: FileSettings, names: list[str], columns: Iterable[pa.Array], n_rows: int, title: str
) -> Table:
    """Make a table of Arrow columns. What is no number becomes text."""
    source, parser = Path(file.path).name, CellParser(file.stated_decimal or ".", file.thousands)
    if not n_rows:
        raise L0FusionError(f"{source} has no rows of data.")
    lines, no_codes = TableLines(source, n_rows), np.zeros(n_rows, dtype=np.int32)
    lines.expect(len(names))
    for column in columns:
        numbers, own_codes = _cells(column, parser)
        lines.append(numbers, no_codes if own_codes is None else own_codes)
    (values, codes), texts = (cells.T for cells in lines.matrices()), parser.vocabulary.texts
    return Table(
        source, list(map(tidy, names)), values, codes, texts, [title], decimal=parser.decimal
    )


def _cells(column: pa.Array, parser: CellParser) -> tuple[Floats, Codes | None]:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
        # An ID can have more digits than a float holds.
        if pa.types.is_floating(column.type) or not (np.abs(values) >= 2**53).any():
            return values, None
    if pa.types.is_decimal(column.type) and column.type.scale:
        return column.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False), None
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        try:
            column = pa.array(map(_as_text, column.to_pylist()), pa.string())
        except (OverflowError, ValueError):  # Python's dates end in the year 9999.
            column = column.cast(pa.string())
    return parser.parse(column, np.ones(len(column), dtype=bool))


def _as_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else str(cell)


def mark_category(table: Table, index: int) -> None:
    """Declared levels are no quantity. They keep their numbers if those tell them apart."""
    table.labelled.add(table.names[index])
    is_filled = table.filled(index)
    values, codes = table.values[is_filled, index], table.codes[is_filled, index]
    if np.isnan(values).any() or len(np.unique(values)) < len(np.unique(codes)):
        table.values[:, index] = np.nan


def drop_declared_missing(table: Table, declared: dict[str, list[tuple[Any, Any]]]) -> None:
    """Empty the cells in the ranges that the file declares missing; a text is its own range."""
    found = []
    for index, name in enumerate(table.names):
        is_missing = np.zeros(table.n_rows if declared.get(name) else 0, dtype=bool)
        for low, high in declared.get(name, []):
            if isinstance(low, str):
                is_missing |= table.filled(index) & (np.array(table.spelled(index)) == tidy(low))
            else:
                is_missing |= (table.values[:, index] >= low) & (table.values[:, index] <= high)
        if is_missing.any():
            table.values[is_missing, index], table.codes[is_missing, index] = np.nan, 0
            found.append(f"{name} ({counted(int(is_missing.sum()), 'cell')})")
    if found:
        table.notes.append(f"{table.source} declares values missing in {listed(found)}.")


def add_labels(table: Table, labels_by_column: dict[str, dict[Any, str]]) -> None:
    """A column whose every value has a label is a category, as Stata and SPSS show it."""
    partly: dict[str, str] = {}
    for index, name in enumerate(table.names):
        labels = labels_by_column.get(name)
        if not labels:
            continue
        column = table.values[:, index]
        observed = np.unique(column[~np.isnan(column)]).tolist()
        known = [value for value in observed if value in labels]
        if known and len(known) == len(observed):
            table.labelled.add(name)
            for value in known:
                table.codes[column == value, index] = len(table.texts)
                table.texts.append(tidy(labels[value]) or number_text(value))
        elif known:
            pairs = [f"{number_text(value)} = {labels[value]}" for value in known]
            partly[name] = f"{name} ({listed(pairs, 4)})"
    if partly:
        # A label that only one row has would be a fact about that person.
        shown = f"{counted(len(partly), 'column')}{personal(f': {listed([*partly.values()])}')}"
        table.warnings.append(
            f"{table.source}: labelled values are read as numbers in {shown}. "
            "If a label means missing, list its code for that column alone, as in "
            f"{missing_entry(next(iter(partly)))}."
        )
