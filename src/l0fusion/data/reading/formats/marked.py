"""A table inside a longer document, between lines such as DATA_START and DATA_END."""

import re
from collections.abc import Iterator
from itertools import chain

from l0fusion.data.notes import Notes

Line = tuple[int, str]

_MARK = re.compile(r'"?([!^#]?\w+?)_(start|begin|end)"?[\s,;]*', re.IGNORECASE)
_CELL = re.compile(r"[^\t,;\x1f]+")
# How many letters may come before the mark, with and without a comment as the first line.
_LONG_PREAMBLE, _SHORT_PREAMBLE = 20_000_000, 100_000


def within_marks(
    lines: Iterator[Line], source: str, notes: Notes
) -> tuple[list[Line], Iterator[Line]]:
    """Give the lines up to the first mark, and its block; without one, none and all lines."""
    seen: list[Line] = []
    first, length = "", 0
    for line in lines:
        seen.append(line)
        first, length = first or line[1].strip(), length + len(line[1]) + 1
        if (mark := _mark(line[1])) and mark[2].lower() != "end":
            header = next((each for each in lines if each[1].strip()), (line[0], ""))
            # Among the rows of an ordinary table, such a line is only an odd row.
            if len(_CELL.findall(header[1])) > len(_CELL.findall(first)):
                return seen, _block(chain([header], lines), mark, source, notes)
            seen.append(header)
        if length > (_LONG_PREAMBLE if first[:1] in "#!^" else _SHORT_PREAMBLE):
            break
    return [], chain(seen, lines)


def _mark(text: str) -> re.Match[str] | None:
    # A spreadsheet pads the line with empty cells.
    return _MARK.fullmatch(text) if "_" in text[:80] else None


def _block(
    lines: Iterator[Line], start: re.Match[str], source: str, notes: Notes
) -> Iterator[Line]:
    notes.add(f"{source}: read the block {start[1]}, and nothing outside it.")
    for line in lines:
        if (mark := _mark(line[1])) and mark[1] == start[1]:
            return
        yield line
    if start[1] != "^TABLE":  # ADAT files have no closing mark.
        notes.warn(f"{source}: no line ends the block {start[1]}. Check that the file is whole.")
