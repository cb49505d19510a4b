"""Finding the row of column names under titles and comments."""

import re
from collections.abc import Sequence

Cells = list[str]

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


def used_width(cells: Cells) -> int:
    """Count the cells up to the last that is not empty."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def find_header(rows: Sequence[Cells], expected: set[str]) -> int:
    """Give the index of the header: the first row that is about as full as the table's rows."""
    filled = [sum(map(bool, cells)) for cells in rows]
    fullest = max(filled[len(rows) // 2 :])
    wide = [index for index, count in enumerate(filled) if 2 * count > fullest] or [0]
    header = wide[0]
    for index in wide[1:]:
        if not _is_title(rows[header], rows[index], expected):
            break
        header = index
    return header


def _is_title(cells: Cells, below: Cells, expected: set[str]) -> bool:
    """Tell a title that has separators in it from the header below it."""
    if cells[0].startswith("#") and used_width(cells) < used_width(below) - 1:
        return True
    if count_expected(cells, expected) >= max(1, count_expected(below, expected)):
        return False
    is_fuller = sum(map(bool, below)) > sum(map(bool, cells)) + 1
    is_text = not any(_NUMBER.fullmatch(cell) for cell in below)
    # With samples in columns, the first cell of a row of data is a name too.
    skipped = 0 if is_text or is_fuller else 1
    return count_expected(below[skipped:], expected) > 0 or (is_text and is_fuller)


def count_expected(cells: Cells, expected: set[str]) -> int:
    """Count the cells that hold an expected name."""
    return sum(cell.casefold() in expected for cell in cells)


def lacks_name_for_row_names(header: Cells, rows: Sequence[Cells]) -> bool:
    """Recognise R's write.table, whose header is one cell shorter than every row."""
    return (
        bool(rows)
        and all(len(cells) == len(header) + 1 for cells in rows)
        and any(cells[-1] for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
    )
