"""From the rows of a text file or a worksheet to a table."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from l0fusion.data.limits import BLOCK_CELLS, WIDEST_LONG, check_size
from l0fusion.data.names import folded
from l0fusion.data.notes import Notes, personal
from l0fusion.data.reading.formats.captions import (
    FROM_CAPTION,
    rows_with_roles,
    with_captions_in_names,
)
from l0fusion.data.reading.formats.cells import CellParser, detect_decimal
from l0fusion.data.reading.formats.header import (
    Cells,
    count_variables_above,
    find_header,
    is_one_name_short,
    is_remark,
    looks_numeric,
    used_width,
)
from l0fusion.data.reading.formats.typed import mark_category
from l0fusion.data.scratch import TableLines
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Codes, Table, tidy
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints

SEPARATOR = "\x1f"
# A line number, and that line's cells joined by SEPARATOR.
Row = tuple[int, str]

_BLOCKS_AHEAD = 4
_has_content = re.compile(r"[^\s\x1a\ufeff]").search


class RaggedRow(L0FusionError):
    """A row has other cells than the header."""


@dataclass
class Grid:
    """Rows to be read once. `share_read` tells how far into the file they have come.

    `preamble` has the rows before a marked block. A format may fix reading `options`, and state
    `categories`, `dates` and `labels`.
    """

    rows: Iterator[Row]
    read_as: list[str]
    share_read: Callable[[], float] = lambda: 1.0
    has_semicolons: bool = False
    notes: Notes = field(default_factory=Notes)
    preamble: list[Row] = field(default_factory=list)
    options: dict[str, object] = field(default_factory=dict)
    categories: set[str] = field(default_factory=set)
    dates: set[str] = field(default_factory=set)
    labels: dict[str, str] = field(default_factory=dict)


def read_grid(grid: Grid, file: FileSettings, expected: set[str], as_text: set[str]) -> Table:
    """Find the header and parse the rows below it. Variables `as_text` keep their spelling."""
    source = Path(file.path).name
    file = file.model_copy(update=grid.options)
    header_line, names, rows, notes = split_header(grid, file, expected)
    blocks = _in_cells(rows, names, source, header_line)
    if (first := next(blocks, None)) is None:
        raise L0FusionError(f"{source} has no rows of data below its header (line {header_line}).")
    parser, parsed = _choose_parser(first[1], grid, file), TableLines(source, len(names))
    as_spelled = _spelling_rule(names, file, expected, as_text, grid.categories)
    lines: list[int] = []
    parsing: deque[Future[tuple[Floats, Codes]]] = deque()
    # One thread parses, in order, while this one reads on.
    with ThreadPoolExecutor(1) as pool:
        for block, cells in chain([first], blocks):
            lines += [line for line, _ in block]
            n_rows = len(lines) / grid.share_read()
            check_size(source, n_rows, len(names))
            parsed.expect(n_rows)
            parsing.append(pool.submit(parser.parse, cells, as_spelled(cells)))
            if len(parsing) > _BLOCKS_AHEAD:
                parsed.append(*parsing.popleft().result())
        for block_parsed in parsing:
            parsed.append(*block_parsed.result())
    table = Table(
        source,
        names,
        *parsed.matrices(),
        parser.vocabulary.texts,
        grid.read_as + (["decimal commas"] if parser.decimal == "," else []),
        lines=np.array(lines),
        decimal=parser.decimal,
        dates=grid.dates,
        labels={name: label for name, label in grid.labels.items() if label},
        notes=grid.notes.notes + notes,
        warnings=grid.notes.warnings,
    )
    for index, name in enumerate(names):
        if name in grid.categories:
            mark_category(table, index)
    return table


def _spelling_rule(
    names: Cells, file: FileSettings, expected: set[str], as_text: set[str], categories: set[str]
) -> Callable[[pa.Array], Bools]:
    """Give what marks, among the cells of some rows, those that keep their spelling."""
    by_column = _may_name_things(names, file, as_text | folded(categories))
    text_rows = pa.array(as_text if file.layout != "samples_in_rows" else [], pa.large_string())
    # A long table may hold a name such as 100.10 in any column.
    numeric_names = pa.array(
        filter(looks_numeric, expected if len(names) <= WIDEST_LONG else []), pa.large_string()
    )

    def as_spelled(cells: pa.Array) -> Bools:
        marks = np.tile(by_column, len(cells) // len(names))
        if numeric_names:
            is_name = pc.is_in(pc.ascii_trim_whitespace(cells), numeric_names)
            marks |= is_name.to_numpy(zero_copy_only=False)
        if text_rows:
            titles = pc.utf8_lower(pc.utf8_trim_whitespace(cells.filter(pa.array(marks))))
            places = np.flatnonzero(marks)[np.asarray(pc.is_in(titles, text_rows))]
            marks.reshape(-1, len(names))[places // len(names)] = True
        return marks

    return as_spelled


def _choose_parser(cells: pa.Array, grid: Grid, file: FileSettings) -> CellParser:
    if file.stated_decimal:
        return CellParser(file.stated_decimal, file.thousands)
    decimal, doubtful = detect_decimal(cells)
    # Semicolons come from countries with either habit. Elsewhere 1,234 stays text, and is refused.
    if doubtful and grid.has_semicolons:
        decimal = "," if "," in doubtful else "."
        example = personal(f" such as {doubtful}")
        grid.notes.warn(
            f"{Path(file.path).name}: numbers{example} are ambiguous, and were read as "
            f"fractions. If {decimal!r} separates thousands, set `data.thousands`."
        )
    return CellParser(decimal, file.thousands)


def split_header(
    grid: Grid, file: FileSettings, expected: set[str]
) -> tuple[int, Cells, Iterator[Row], list[str]]:
    """Give the header's line and names, the rows below it, and a note on what was skipped."""
    source = Path(file.path).name
    above, rows = _from_line(grid.rows, file.header_row or 1)
    sample = _first_rows(rows)
    if not sample:
        where = f" from line {file.header_row} on (`data.header_row`)" if file.header_row else ""
        raise L0FusionError(f"{source} is empty{where}.")
    cells = [_cells(row) for row in sample]
    is_turned = file.layout == "samples_in_columns"
    index = 0 if file.header_row else find_header(cells, set() if is_turned else expected)
    if is_turned and not file.header_row:
        index += count_variables_above(cells[index:], expected - folded([file.id or "", "id"]))
    line, names = sample[index][0], [tidy(name) for name in cells[index]]
    rows, notes = chain(sample[index + 1 :], rows), []
    if is_one_name_short(names, cells[index + 1 :]):
        if any(row[-1] for row in cells[index + 1 :]):
            names.insert(0, "")
        else:
            notes.append(
                f"{source}: the rows end in an empty cell that the header lacks. If they start "
                "with row names instead, put a delimiter at the start of the header."
            )
    if index:
        start = personal(f", from {shortened(tidy(sample[0][1]), 40)!r}")
        notes.append(
            f"{source}: the header is line {line}; skipped {counted(index, 'line')} above it"
            f"{start}. `data.header_row` overrides this."
        )
    if is_turned:
        captions = [*map(_cells, above), *cells[:index]]
        names = with_captions_in_names(names, captions)
        captions += [_cells(row) for row in grid.preamble if row[1].startswith("!Sample_")]
        captions += [row for row in cells[index + 1 : index + 2] if row[0] == "Factors"]
        added = rows_with_roles(captions, cells[index:], file, expected, notes)
        grid.read_as += [FROM_CAPTION.format(title.casefold()) for title in added]
        rows = chain([(line, SEPARATOR.join(row)) for row in added.values()], rows)
    return line, names, rows, notes


def _cells(row: Row) -> Cells:
    return [cell.strip() for cell in row[1].split(SEPARATOR)]


def _from_line(rows: Iterator[Row], first: int) -> tuple[list[Row], Iterator[Row]]:
    """Give the last rows before a line, and the rows from there on that are not empty."""
    above, rows = deque[Row](maxlen=200), (row for row in rows if _has_content(row[1]))
    for row in rows:
        if row[0] >= first:
            return list(above), chain([row], rows)
        above.append(row)
    return list(above), rows


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    sample, n_cells = [], 0
    for row in rows:
        sample.append(row)
        n_cells += row[1].count(SEPARATOR)
        if len(sample) >= 200 or (len(sample) >= 10 and n_cells > 200_000):
            break
    return sample


def _may_name_things(names: Cells, file: FileSettings, as_text: set[str]) -> Bools:
    """Mark the columns in which 007 is not 7: IDs, other labels, and the names of features."""
    chosen = as_text | folded(name for name in (file.id, file.name_column) if name)
    marks = np.array([name.casefold() in chosen for name in names])
    marks[: 2 if not names[0] else 1] = True
    return marks


def _in_cells(
    rows: Iterator[Row], names: Cells, source: str, header_line: int
) -> Iterator[tuple[list[Row], pa.Array]]:
    """Give blocks of rows, and all their cells. Most blocks need no look at their single rows."""
    after_remark = False
    for block in _blocks(rows, len(names)):
        cells, widths = _split(block)
        if (widths == len(names)).all():
            after_remark = False
        else:
            padded, after_remark = _padded(block, names, source, header_line, after_remark)
            cells, _ = _split(padded)
        yield block, cells


def _split(block: list[Row]) -> tuple[pa.Array, Ints]:
    """Cut rows into cells without copying each, and count them. A cell ends in a space."""
    rows = [text.encode() for _, text in block]
    text = np.frombuffer(bytearray(SEPARATOR.encode()).join([*rows, b""]), np.uint8)
    ends = np.flatnonzero(text == ord(SEPARATOR))
    text[ends] = ord(" ")
    buffers = [None, pa.py_buffer(np.append(0, ends + 1)), pa.py_buffer(text)]
    row_ends = np.cumsum([0, *(len(row) + 1 for row in rows)])
    widths = np.diff(np.searchsorted(ends, row_ends))
    return pa.Array.from_buffers(pa.large_string(), len(ends), buffers), widths


def _padded(
    rows: list[Row], names: Cells, source: str, header_line: int, after_remark: bool
) -> tuple[list[Row], bool]:
    """Give every row the header's width. A sample's may lack only cells that have no name."""
    width, named, padded = len(names), used_width(names), []
    for line, text in rows:
        count = text.count(SEPARATOR) + 1
        if count > width:
            kept, *extra = text.rsplit(SEPARATOR, count - width)
            if not _has_content("".join(extra)):
                text, count = kept, width
        after_remark = count < named and is_remark(text.split(SEPARATOR), after_remark)
        if count > width or (count < named and not after_remark):
            raise RaggedRow(
                f"{source}: line {line} has {counted(count, 'cell')}, but the header (line "
                f"{header_line}) has {named:,}. Mend that line, which starts "
                f"{shortened(tidy(text[:200]), 30)!r}, or set `data.delimiter` or "
                "`data.header_row`."
            )
        padded.append((line, text + SEPARATOR * (width - count)))
    return padded, after_remark


def _blocks(rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
    block: list[Row] = []
    for row in rows:
        block.append(row)
        if len(block) * width >= BLOCK_CELLS:
            yield block
            block = []
    if block:
        yield block
