"""Writing the tables of a paper as one Excel workbook."""

from collections.abc import Iterable
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

import xlsxwriter

from l0fusion.report._sheets import Cells, Sheet
from l0fusion.storage.files import atomic_path

_WIDEST, _LONGEST_CELL = 60, 32767  # letters
# A fixed date lets equal results give equal files.
_CREATED = datetime(2000, 1, 1)
_OPTIONS = {"in_memory": True}
_STYLES = {
    "title": {"bold": True},
    "header": {"bold": True, "top": 1, "bottom": 1, "text_wrap": True, "align": "left"},
    "cell": {"valign": "top", "text_wrap": True, "align": "left", "num_format": "#,##0"},
    "note": {"top": 1, "italic": True},
}


def write_workbook(sheets: Iterable[Sheet], path: Path, is_simulated: bool) -> None:
    with atomic_path(path) as temporary, xlsxwriter.Workbook(temporary, _OPTIONS) as book:
        book.set_properties({"created": _CREATED})
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        for sheet in sheets:
            title = sheet.title + " (simulated data)" * is_simulated
            _fill(book.add_worksheet(sheet.name), sheet._replace(title=title), styles)


def _fill(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    note = f"{sheet.note} See also {sheet.file}.".strip()
    lines: list[tuple[str, Cells]] = [("title", [sheet.title]), ("header", sheet.header)]
    lines += [("cell", row) for row in sheet.rows]
    lines += [("note", [note] + [""] * (len(sheet.header) - 1))]
    for row, (style, cells) in enumerate(lines):
        for column, cell in enumerate(cells):
            # The general `write` would turn a name such as =A1 into a formula, or into a link.
            if isinstance(cell, int):
                page.write_number(row, column, cell, styles[style])
            elif cell:
                page.write_string(row, column, _fitting(cell), styles[style])
            else:
                page.write_blank(row, column, None, styles[style])
    for column, texts in enumerate(zip_longest(sheet.header, *sheet.rows, fillvalue="")):
        page.set_column(column, column, min(max(len(str(text)) for text in texts) + 2, _WIDEST))
    page.freeze_panes(2, 1)
    page.hide_gridlines(2)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})


def _fitting(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"
