"""CSV and its relatives: compression, encoding, delimiter and quotes."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

from l0fusion.data.formats.grid import SEPARATOR, Grid, Row, read_grid
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table
from l0fusion.errors import L0FusionError

Line = tuple[int, str]

# In order of preference: commas also occur in names and numbers.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_LONGEST_LINE = 200_000_000
_QUOTED = re.compile(r'"[^"]*"')


def read_delimited(file: FileSettings, expected: set[str]) -> Table:
    """Read delimited text. Unmarked text that is not UTF-8 is taken as Windows-1252, and said so."""
    source = Path(file.path).name
    for fallback in ("utf-8", "cp1252"):
        try:
            table = _read(file, expected, file.encoding or fallback)
        except UnicodeError:
            continue
        if fallback == "cp1252":
            table.warnings.append(
                f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, set "
                "`data.encoding`, for example to cp1250 or cp1251."
            )
        return table
    raise L0FusionError(
        f"{source} is not valid {file.encoding or 'UTF-8, UTF-16 or Windows-1252'} text. "
        "Set `data.encoding` to the file's code page, for example cp1250 or shift_jis."
    )


def _read(file: FileSettings, expected: set[str], encoding: str) -> Table:
    path = Path(file.path)
    size = path.stat().st_size
    with path.open("rb") as raw, _unpacked(raw) as stream:
        encoding = _marked_encoding(stream.read(400)) or encoding
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding=encoding) as text:
            lines = _lines(text, path.name)
            sample = _first_lines(lines)
            delimiter = file.delimiter or _detect_delimiter([line for _, line in sample])
            grid = Grid(
                _rows(chain(sample, lines), delimiter, path.name),
                [f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated text", encoding],
                share_read=lambda: raw.tell() / size,
                decimal_in_doubt="," if delimiter == ";" else ".",
            )
            return read_grid(grid, file, expected)


def _unpacked(raw: IO[bytes]) -> Any:
    start = raw.read(10)
    raw.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    return bz2.BZ2File(raw) if start[:3] + start[4:] == b"BZh1AY&SY" else raw


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _lines(text: IO[str], source: str) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if "\0" in line:
            raise L0FusionError(
                f"{source} is not a text table: line {number} holds binary data. Supported are "
                "CSV, TSV, Excel, SAS, Stata, SPSS, Parquet and NumPy; `data.format` chooses."
            )
        if len(line) == _LONGEST_LINE:
            raise L0FusionError(
                f"{source}: line {number} is too large, over {len(line):,} letters."
            )
        yield number, line.removesuffix("\n")


def _first_lines(lines: Iterator[Line]) -> list[Line]:
    sample, length = [], 0
    for line in lines:
        if sample or line[1].strip():
            sample.append(line)
        length += len(line[1])
        if len(sample) >= 200 or (len(sample) >= 10 and length > 2_000_000):
            break
    return sample


def _detect_delimiter(lines: list[str]) -> str:
    """Choose the delimiter that cuts the most lines into the same number of cells."""
    lines = [_QUOTED.sub("q", line) for line in lines if line.strip()]

    def agreeing(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    best = max(_DELIMITERS, key=agreeing)
    # Ragged rows must not let decimal commas win over a delimiter that every line has.
    if best == ",":
        best = next((d for d in "\t;" if lines and all(d in line for line in lines)
                     and not all("," in line for line in lines)), best)  # fmt: skip
    if 2 * agreeing(best) >= len(lines) or 2 * sum(best in line for line in lines) > len(lines):
        return best
    return " " if all(" " in line.strip() for line in lines) else ","


def _rows(lines: Iterator[Line], delimiter: str, source: str) -> Iterator[Row]:
    """Split lines into cells. Only the part of a line that has quotes needs the csv module."""
    for number, line in lines:
        if delimiter == " ":
            cells = next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True), [])
            yield number, SEPARATOR.join(cells)
        elif '"' not in line:
            yield number, line.replace(delimiter, SEPARATOR)
        else:
            try:
                yield number, _split_quoted(line, lines, delimiter)
            except csv.Error:
                raise L0FusionError(
                    f"{source}: a quotation mark on line {number} is never closed."
                ) from None


def _split_quoted(line: str, following: Iterator[Line], delimiter: str) -> str:
    start = line.rfind(delimiter, 0, line.find('"')) + 1
    end = line.find(delimiter, line.rfind('"'))
    if end < 0 or line.count('"') % 2:
        end = len(line)
    quoted = chain([line[start:end]], ("\n" + text for _, text in following), _never_closed())
    cells = next(csv.reader(quoted, delimiter=delimiter, skipinitialspace=True))
    before, after = (part.replace(delimiter, SEPARATOR) for part in (line[:start], line[end:]))
    return before + SEPARATOR.join(cells) + after


def _never_closed() -> Iterator[str]:
    """The csv module would accept the end of the file as a closing quote."""
    raise csv.Error
    yield ""
