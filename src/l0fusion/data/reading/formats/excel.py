"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from l0fusion.data.limits import check_memory, check_size
from l0fusion.data.names import NameIndex
from l0fusion.data.reading.formats.grid import SEPARATOR, Grid, Row, read_grid, split_header
from l0fusion.data.reading.formats.header import count_expected
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, number_text, tidy
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError

_BYTES_PER_CELL = 64
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def read_excel(file: FileSettings, expected: set[str]) -> Table:
    """Read the chosen sheet, or the only one that can be meant."""
    path = Path(file.path)
    _check_sheet_sizes(path)
    with path.open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    if file.sheet is None:
        sheet = _only_fitting_sheet(workbook, file, expected)
    else:
        sheet = _named_sheet(workbook.sheet_names, file.sheet, path.name)
    table = read_grid(Grid(_rows(workbook, sheet, file), [f"Excel, sheet {sheet}"]), file, expected)
    if file.sheet is None and (others := [name for name in workbook.sheet_names if name != sheet]):
        table.notes.append(
            f"{path.name}: read the sheet {sheet!r} and not {listed(others)}. `data.sheet` chooses "
            "another; to join sheets, list the file once for each."
        )
    return table


def _check_sheet_sizes(path: Path) -> None:
    """The library holds a sheet's whole rectangle in memory, and aborts if it cannot."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_memory(path.name, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = _DIMENSION.search(member.read(4096))
            if corner:
                letters = enumerate(reversed(corner[1]))
                width = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
                check_size(path.name, int(corner[2]), width, _BYTES_PER_CELL)


def _named_sheet(sheets: list[str], wanted: int | str, source: str) -> str:
    by_tidy_name = {tidy(sheet): sheet for sheet in sheets}
    if name := NameIndex(list(by_tidy_name), source).find(str(wanted)):
        return by_tidy_name[name]
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    raise L0FusionError(
        f"{source} has no sheet {wanted!r} (`data.sheet`; numbers count from 1). "
        f"Its sheets are {listed(sheets)}."
    )


def _only_fitting_sheet(workbook: CalamineWorkbook, file: FileSettings, expected: set[str]) -> str:
    sheets = workbook.sheet_names
    if len(sheets) == 1:
        return sheets[0]
    filled = [sheet for sheet in sheets if workbook.get_sheet_by_name(sheet).height]
    if len(filled) <= 1:
        return (filled or sheets)[0]

    def names_found(sheet: str) -> int:
        try:
            names = split_header(_rows(workbook, sheet, file), file, expected)[1]
        except L0FusionError:
            return 0
        return count_expected(names, expected)

    counts = {sheet: names_found(sheet) for sheet in filled}
    fitting = [sheet for sheet in filled if counts[sheet] == max(counts.values())]
    if len(fitting) > 1:
        raise L0FusionError(
            f"{Path(file.path).name} has several sheets: {listed(filled)}. "
            "Choose one with `data.sheet`."
        )
    return fitting[0]


def _rows(workbook: CalamineWorkbook, sheet: str, file: FileSettings) -> Iterator[Row]:
    decimal = file.stated_decimal or "."

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return number_text(cell).replace(".", decimal)
        return str(cell).upper() if isinstance(cell, bool) else str(cell)

    for line, cells in enumerate(workbook.get_sheet_by_name(sheet).to_python(False), 1):
        yield line, SEPARATOR.join(map(text, cells))
