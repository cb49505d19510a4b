"""Finding the row of column names under titles and comments."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from l0fusion.data.lexicon import Sign, sign_of
from l0fusion.data.limits import WIDEST_LONG

Cells = list[str]

_MOST_CAPTIONS, _MOST_LEVELS = 12, 3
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
    wide = wide[_count_captions([rows[index] for index in wide[:_MOST_CAPTIONS]]) :]
    header = wide[0]
    if fullest <= WIDEST_LONG:
        # A name that comes again and again is a cell of a long table.
        counts = Counter(cell.casefold() for cells in rows[header:] for cell in cells)
        expected = {name for name in expected if counts[name] <= 2}
    for index in wide[1:]:
        if not _is_title(rows[header], rows[index], expected):
            break
        header = index
    return header


def _count_captions(rows: Sequence[Cells]) -> int:
    """Count the rows above the header that describe its columns, such as a class or a panel."""
    indent = next((j for j, cell in enumerate(rows[0]) if cell), 0)
    for index, (cells, below) in enumerate(pairwise(rows)):
        if indent > 1 and any(cells[:indent]):
            # The header names the first columns, and numbers follow below those names.
            is_named = all(cell and not looks_numeric(cell) for cell in cells[:indent])
            return index if is_named and any(map(looks_numeric, below[:indent])) else 0
    first, second = (list(filter(None, cells)) for cells in (rows[0], rows[len(rows) > 1]))
    is_text = 10 * sum(map(looks_numeric, second)) < len(second)
    return int(
        is_text and 2 * len(set(first)) <= len(first) and len(set(second)) > 2 * len(set(first))
    )


def _is_title(cells: Cells, below: Cells, expected: set[str]) -> bool:
    """Tell a title that has separators in it from the header below it."""
    if cells[0].startswith("#") and used_width(cells) < used_width(below) - 1:
        return True
    if count_expected(cells, expected) >= max(1, count_expected(below, expected)):
        return False
    extra = sum(map(bool, below)) - sum(map(bool, cells))
    is_text = not any(looks_numeric(cell) for cell in below)
    # With samples in columns, or in a legend, the first cell of a row of data is a name too.
    skipped = 0 if extra > 1 or (extra > 0 and is_text) else 1
    return count_expected(below[skipped:], expected) > 0 or (is_text and extra > 1)


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number with any decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def count_expected(cells: Cells, expected: set[str]) -> int:
    """Count the cells that hold an expected name."""
    return sum(cell.casefold() in expected for cell in cells)


def is_one_name_short(header: Cells, rows: Sequence[Cells]) -> bool:
    """Recognise R's write.table, which gives the row names no cell in the header."""
    return (
        bool(rows)
        and all(len(cells) == len(header) + 1 for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
    )


def count_variables_above(rows: Sequence[Cells], roles: set[str]) -> int:
    """With samples in columns, rows of their outcomes or groups may precede their names."""
    for index, (title, *cells) in enumerate(rows[:_MOST_CAPTIONS]):
        texts = list(filter(None, cells))
        are_distinct, are_numbers = len(set(texts)) == len(texts), any(map(looks_numeric, texts))
        if are_distinct and not are_numbers:
            return index if count_expected([row[0] for row in rows[:index]], roles) else 0
        # The first row may be the header of numbered samples, or of their visits.
        if not index and title.casefold() not in roles and len(set(texts)) > _MOST_LEVELS:
            break
    return 0


def is_remark(cells: Cells, follows_one: bool) -> bool:
    """Recognise a row that is no sample and so may end early: a footnote, units or limits."""
    if sign_of(cells[0]) >= Sign.SUMMARY or (follows_one and cells[0].replace(" ", "").isalpha()):
        return True
    is_sentence = cells[0].count(" ") > 1 or cells[0].startswith(("#", "*"))
    return (is_sentence or len(cells) > 2) and not any(map(looks_numeric, map(str.strip, cells)))
