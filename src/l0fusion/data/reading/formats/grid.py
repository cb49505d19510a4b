"""From the rows of a text file or a worksheet to a table."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from l0fusion.data.limits import BLOCK_CELLS, WIDEST_LONG, check_size
from l0fusion.data.names import folded
from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.cells import CellParser, detect_decimal
from l0fusion.data.reading.formats.header import (
    Cells,
    find_header,
    is_one_name_short,
    is_remark,
    looks_numeric,
    used_width,
    with_controls_named,
    with_summaries_named,
)
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, tidy
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools

SEPARATOR = "\x1f"
# A line number, and that line's cells joined by SEPARATOR.
Row = tuple[int, str]

# A value and a code, room to grow, and the model's matrix.
_BYTES_PER_CELL = 22
_has_content = re.compile(r"[^\s\x1a\ufeff]").search


@dataclass
class Grid:
    """Rows to be read once. `share_read` tells how far into the file they have come."""

    rows: Iterator[Row]
    read_as: list[str]
    share_read: Callable[[], float] = lambda: 1.0
    has_semicolons: bool = False
    notes: Notes = field(default_factory=Notes)


def read_grid(grid: Grid, file: FileSettings, expected: set[str]) -> Table:
    """Find the header and parse the rows below it."""
    source = Path(file.path).name
    header_line, names, rows, notes = split_header(grid.rows, file, expected)
    keep_spelling = _may_name_things(names, file)
    # A long table may hold a name such as 100.10 in any column.
    numeric_names = pa.array(
        filter(looks_numeric, expected if len(names) <= WIDEST_LONG else []), pa.large_string()
    )
    parser: CellParser | None = None
    lines: list[int] = []
    values, codes = bytearray(), bytearray()
    for block in _blocks(_padded(rows, names, source, header_line), len(names)):
        lines += [line for line, _ in block]
        check_size(
            source,
            len(lines) / grid.share_read(),
            len(names),
            _BYTES_PER_CELL,
            len(values) + len(codes),
        )
        texts = pa.array([text for _, text in block], pa.large_string())
        cells = pc.split_pattern(texts, SEPARATOR).flatten()
        parser = parser or _choose_parser(cells, grid, file)
        as_spelled = np.tile(keep_spelling, len(block))
        if numeric_names:
            as_spelled |= pc.is_in(cells, numeric_names).to_numpy(zero_copy_only=False)
        block_values, block_codes = parser.parse(cells, as_spelled)
        values += block_values.data
        codes += block_codes.data
    if parser is None:
        raise L0FusionError(f"{source} has no rows of data below its header (line {header_line}).")
    return Table(
        source,
        names,
        np.frombuffer(values, np.float64).reshape(len(lines), -1),
        np.frombuffer(codes, np.int32).reshape(len(lines), -1),
        parser.vocabulary.texts,
        grid.read_as + (["decimal commas"] if parser.decimal == "," else []),
        lines=np.array(lines),
        decimal=parser.decimal,
        notes=grid.notes.notes + notes,
        warnings=grid.notes.warnings,
    )


def _choose_parser(cells: pa.Array, grid: Grid, file: FileSettings) -> CellParser:
    if file.stated_decimal:
        return CellParser(file.stated_decimal, file.thousands)
    decimal, doubtful = detect_decimal(cells)
    # Semicolons come from countries with either habit. Elsewhere 1,234 stays text, and is refused.
    if doubtful and grid.has_semicolons:
        decimal = "," if "," in doubtful else "."
        grid.notes.warn(
            f"{Path(file.path).name}: numbers such as {doubtful} are ambiguous, and were read as "
            f"fractions. If {decimal!r} separates thousands, set `data.thousands`."
        )
    return CellParser(decimal, file.thousands)


def split_header(
    rows: Iterator[Row], file: FileSettings, expected: set[str]
) -> tuple[int, Cells, Iterator[Row], list[str]]:
    """Give the header's line and names, the rows below it, and a note on what was skipped."""
    source = Path(file.path).name
    above, rows = _from_line(rows, file.header_row or 1)
    sample = _first_rows(rows)
    if not sample:
        where = f" from line {file.header_row} on (`data.header_row`)" if file.header_row else ""
        raise L0FusionError(f"{source} is empty{where}.")
    cells = [[cell.strip() for cell in text.split(SEPARATOR)] for _, text in sample]
    if file.layout == "samples_in_columns":
        expected = set()
    index = 0 if file.header_row else find_header(cells, expected)
    line, names = sample[index][0], [tidy(name) for name in cells[index]]
    if file.layout == "samples_in_columns":
        names = with_summaries_named(names, cells[index - 1] if index else above.split(SEPARATOR))
        names = with_controls_named(names, cells[:index])
    notes = []
    if is_one_name_short(names, cells[index + 1 :]):
        if any(row[-1] for row in cells[index + 1 :]):
            names.insert(0, "")
        else:
            notes.append(
                f"{source}: the rows end in an empty cell that the header lacks. If they start "
                "with row names instead, put a delimiter at the start of the header."
            )
    if index:
        notes.append(
            f"{source}: the header is line {line}; skipped {counted(index, 'line')} above it, "
            f"from {shortened(tidy(sample[0][1]), 40)!r}. `data.header_row` overrides this."
        )
    return line, names, chain(sample[index + 1 :], rows), notes


def _from_line(rows: Iterator[Row], first: int) -> tuple[str, Iterator[Row]]:
    """Give the last row before a line, and the rows from there on that are not empty."""
    above, rows = "", (row for row in rows if _has_content(row[1]))
    for row in rows:
        if row[0] >= first:
            return above, chain([row], rows)
        above = row[1]
    return above, rows


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    sample, n_cells = [], 0
    for row in rows:
        sample.append(row)
        n_cells += row[1].count(SEPARATOR)
        if len(sample) >= 200 or (len(sample) >= 10 and n_cells > 200_000):
            break
    return sample


def _may_name_things(names: Cells, file: FileSettings) -> Bools:
    """Mark the columns in which 007 is not 7: IDs, and the names of features."""
    chosen = folded(name for name in (file.id, file.name_column) if name)
    marks = np.array([name.casefold() in chosen for name in names])
    marks[: 2 if not names[0] else 1] = True
    return marks


def _padded(rows: Iterator[Row], names: Cells, source: str, header_line: int) -> Iterator[Row]:
    """Give every row the header's width. A sample's may lack only cells that have no name."""
    width, named, after_remark = len(names), used_width(names), False
    for line, text in rows:
        count = text.count(SEPARATOR) + 1
        if count > width:
            kept, *extra = text.rsplit(SEPARATOR, count - width)
            if not _has_content("".join(extra)):
                text, count = kept, width
        after_remark = count < named and is_remark(text.split(SEPARATOR), after_remark)
        if count > width or (count < named and not after_remark):
            raise L0FusionError(
                f"{source}: line {line} has {counted(count, 'cell')}, but the header (line "
                f"{header_line}) has {named:,}. Mend that line, which starts "
                f"{shortened(tidy(text[:200]), 30)!r}, or set `data.delimiter` or "
                "`data.header_row`."
            )
        yield line, text + SEPARATOR * (width - count)


def _blocks(rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
    block: list[Row] = []
    for row in rows:
        block.append(row)
        if len(block) * width >= BLOCK_CELLS:
            yield block
            block = []
    if block:
        yield block
