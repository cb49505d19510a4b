"""CSV that reads back exactly, and whose text a spreadsheet never takes for a formula."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.storage.files import atomic_path, write_text

Cell = str | int | float | np.integer | np.floating | None
Row = Sequence[Cell]

# Apostrophes already in front count too, so that dropping one always restores the name.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
# Fewer rows are written cell by cell in less time than it takes to load Arrow.
_MANY_ROWS = 5000
_ROWS_AT_ONCE = 50_000


class Columns(tuple[Any, ...]):
    """Stands among a table's rows for many of them: arrays of numbers, or lists of text."""


def to_csv(rows: Iterable[Row]) -> str:
    """Write rows, the header first. Numbers keep every digit; None and NaN are empty cells."""
    return "".join(_lines(rows))


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """Write what `to_csv` gives, without holding all of it."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(rows))


def _lines(rows: Iterable[Row]) -> Iterator[str]:
    for row in rows:
        if not isinstance(row, Columns):
            yield ",".join(map(_cell, row)) + "\n"
        elif len(row[0]) < _MANY_ROWS:
            yield from _lines(zip(*row, strict=True))
        else:
            from l0fusion.results.csv_columns import lines_of

            for start in range(0, len(row[0]), _ROWS_AT_ONCE):
                yield lines_of([column[start : start + _ROWS_AT_ONCE] for column in row], _cell)


def write_table(path: Path | str, text: str) -> None:
    """Write to a file that the user named."""
    try:
        write_text(Path(path), text)
    except OSError as error:
        raise L0FusionError(f"Cannot write {path}: {error.strerror}.") from None


def member_list(names: Iterable[str]) -> str:
    """Join names as one CSV line with `;` between them.

    Each is guarded, since spreadsheets in some locales split cells at semicolons.
    """
    first, *rest = names
    # Unquoted, the first name is guarded as the start of the cell.
    start = first if _quoted(first, ";") == first else _quoted(_guarded(first), ";")
    return ";".join([start, *(_quoted(_guarded(name), ";") for name in rest)])


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return _quoted(_guarded(value), ",;")
    if isinstance(value, int | np.integer):
        return str(value)
    # Adding zero turns -0.0 into 0.0.
    return "" if value is None or math.isnan(value) else repr(float(value) + 0.0)


def _guarded(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _quoted(text: str, separators: str) -> str:
    if any(mark in text for mark in separators + '"\r\n\t'):
        return '"' + text.replace('"', '""') + '"'
    return text
