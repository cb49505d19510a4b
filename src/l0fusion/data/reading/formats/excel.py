"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineWorkbook

from l0fusion.data.limits import check_memory, check_size
from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.grid import SEPARATOR, Grid, Row, read_grid, split_header
from l0fusion.data.reading.formats.marked import within_marks
from l0fusion.data.reading.formats.parts import choose_part
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, number_text
from l0fusion.errors import L0FusionError

_BYTES_PER_CELL = 64
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)>\s*<(?!/)')


def read_excel(file: FileSettings, expected: set[str], as_text: set[str]) -> Table:
    """Read the chosen sheet, or the only one that can be meant."""
    path, notes = Path(file.path), Notes()
    _check_sheet_sizes(path)
    with path.open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    sheets = workbook.sheet_names

    def columns(number: int) -> list[str] | None:
        if not workbook.get_sheet_by_name(sheets[number]).height:
            return None
        try:
            return split_header(Grid(_rows(workbook, sheets[number], file), []), file, expected)[1]
        except L0FusionError:
            return []

    sheet = sheets[choose_part(file, "sheet", sheets, columns, expected, notes)]
    preamble, rows = within_marks(_rows(workbook, sheet, file), path.name, notes)
    grid = Grid(rows, [f"Excel, sheet {sheet}"], notes=notes, preamble=preamble)
    return read_grid(grid, file, expected, as_text)


def _check_sheet_sizes(path: Path) -> None:
    """The library holds the rectangle of a sheet's values in memory, and aborts if it cannot."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_memory(path.name, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with archive.open(name) as member:
                corners = _DIMENSION.findall(member.read(4096))
                try:
                    _check_extent(path.name, corners)
                except L0FusionError:  # The stated corner also counts cells with only a format.
                    member.seek(0)
                    _check_values(path.name, member)


def _check_values(source: str, sheet: IO[bytes]) -> None:
    corner, tail = [(b"A", b"1")], b""
    while chunk := sheet.read(1 << 22):
        letters, rows = zip(*corner, *_FILLED_CELL.findall(tail + chunk), strict=True)
        corner = [(max(set(letters), key=_column_number), max(rows, key=int))]
        tail = chunk[-200:]
        last = b"".join(corner[0]).decode()
        _check_extent(f"{source}, whose values reach to cell {last}", corner)


def _check_extent(source: str, corners: list[tuple[bytes, bytes]]) -> None:
    for letters, row in corners:
        check_size(source, int(row), _column_number(letters), _BYTES_PER_CELL)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _rows(workbook: CalamineWorkbook, sheet: str, file: FileSettings) -> Iterator[Row]:
    decimal = file.stated_decimal or "."

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return number_text(cell).replace(".", decimal)
        return str(cell).upper() if isinstance(cell, bool) else str(cell)

    for line, cells in enumerate(workbook.get_sheet_by_name(sheet).to_python(False), 1):
        yield line, SEPARATOR.join(map(text, cells))
