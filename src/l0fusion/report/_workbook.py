"""Writing the tables of a paper as one Excel workbook."""

import io
from collections.abc import Iterable
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, NamedStyle, Side
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from l0fusion.report._sheets import Cells, Sheet
from l0fusion.storage.files import atomic_path

_WIDEST, _LONGEST_CELL = 60, 32767  # letters


def write_workbook(sheets: Iterable[Sheet], path: Path, is_simulated: bool) -> None:
    book = Workbook()
    book.remove(book.active)
    for style in _styles():
        book.add_named_style(style)
    for sheet in sheets:
        title = sheet.title + " (simulated data)" * is_simulated
        _fill(book.create_sheet(sheet.name), sheet._replace(title=title))
    _save_without_dates(book, path)


def _styles() -> list[NamedStyle]:
    plain, bold, italic = (Font("Calibri", 11, **look) for look in ({}, {"b": True}, {"i": True}))
    rule, wrapped = Side("thin"), Alignment("left", "top", wrap_text=True)
    return [
        NamedStyle("caption", bold, border=Border()),
        NamedStyle("header", bold, border=Border(top=rule, bottom=rule), alignment=wrapped),
        NamedStyle("cell", plain, border=Border(), alignment=wrapped, number_format="#,##0"),
        NamedStyle("footnote", italic, border=Border(top=rule)),
    ]


def _fill(page: Any, sheet: Sheet) -> None:
    note = f"{sheet.note} See also {sheet.file}.".strip()
    lines: list[tuple[str, Cells]] = [("caption", [sheet.title]), ("header", sheet.header)]
    lines += [("cell", row) for row in sheet.rows]
    lines += [("footnote", [note] + [""] * (len(sheet.header) - 1))]
    for row, (style, values) in enumerate(lines, start=1):
        for column, value in enumerate(values, start=1):
            cell = page.cell(row, column)
            cell.style = style
            if isinstance(value, int):
                cell.value = value
            elif value:
                cell.value = _storable(value)
                cell.data_type = "s"  # a name such as =A1 is no formula
    for column, texts in enumerate(zip_longest(sheet.header, *sheet.rows, fillvalue=""), start=1):
        width = min(max(len(str(text)) for text in texts) + 2, _WIDEST)
        page.column_dimensions[get_column_letter(column)].width = width
    page.freeze_panes = "B3"
    page.sheet_view.showGridLines = False


def _storable(text: str) -> str:
    text = str(ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text))
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


def _save_without_dates(book: Workbook, path: Path) -> None:
    """Equal results then give equal files."""
    book.properties.created = book.properties.modified = datetime(2000, 1, 1)
    dated = io.BytesIO()
    ExcelWriter(book, ZipFile(dated, "w")).save()
    with atomic_path(path) as temporary, ZipFile(dated) as parts, ZipFile(temporary, "w") as file:
        for name in parts.namelist():
            file.writestr(ZipInfo(name), parts.read(name), ZIP_DEFLATED)
