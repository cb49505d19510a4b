"""CSV and its relatives: compression, encoding, delimiter and quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO

from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.declared import adat_grid, arff_grid, starts_adat
from l0fusion.data.reading.formats.grid import SEPARATOR, Grid, RaggedRow, Row, read_grid
from l0fusion.data.reading.formats.header import count_expected, looks_numeric
from l0fusion.data.reading.formats.marked import Line, within_marks
from l0fusion.data.reading.formats.packing import unpacked
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import GUESSED_ENCODING, SEPARATED, Table
from l0fusion.errors import L0FusionError

# In order of preference: commas also occur in names and numbers.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_AS_WINDOWS = "l0fusion.windows-1252"
_LONGEST_LINE = 200_000_000
# The default of 8 KB makes long lines slow to read.
_CHUNK = 1 << 17
_QUOTED = re.compile(r'"[^"]*"')


def read_delimited(file: FileSettings, expected: set[str], as_text: set[str]) -> Table:
    """Read delimited text. Bytes that are not UTF-8 are taken as Windows-1252, with a warning."""
    source = Path(file.path).name
    with suppress(UnicodeError):
        return _read(file, expected, as_text, "strict")
    if not file.encoding:
        codecs.register_error(_AS_WINDOWS, _decode_as_windows)
        with suppress(UnicodeError):
            table = _read(file, expected, as_text, _AS_WINDOWS)
            table.read_as[1] = GUESSED_ENCODING
            table.warnings.append(
                f"{source} is not UTF-8 and was read as {GUESSED_ENCODING}. If names look wrong, "
                "set `data.encoding`, for example to cp1250 or cp1251."
            )
            return table
    raise L0FusionError(
        f"{source} is not valid {file.encoding or 'UTF-8, UTF-16 or Windows-1252'} text. "
        "Set `data.encoding` to the file's code page, for example cp1250 or shift_jis."
    )


def estimated_shape(file: FileSettings) -> tuple[int, int]:
    """Judge the rows and columns from the file's first part."""
    path = Path(file.path)
    with path.open("rb") as raw, unpacked(raw) as stream:
        start = stream.read(1 << 24)
        share = raw.tell() / path.stat().st_size
    lines = start.decode(_marked_encoding(start[:400]) or "latin-1", "replace").split("\n")
    delimiter = file.delimiter or _detect_delimiter(lines[:200])
    width = _QUOTED.sub("q", lines[(len(lines) - 1) // 2]).strip().count(delimiter) + 1
    return int((len(lines) - 1) / share), width


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Mend only the bytes that fail, since a file may have been edited in both encodings."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


def _read(file: FileSettings, expected: set[str], as_text: set[str], errors: str) -> Table:
    path = Path(file.path)
    size = path.stat().st_size
    with path.open("rb") as raw, unpacked(raw) as stream:
        encoding = _marked_encoding(stream.read(400)) or file.encoding or "utf-8"
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding=encoding, errors=errors) as text:
            text._CHUNK_SIZE = _CHUNK  # type: ignore[attr-defined]
            grid, is_aligned = _grid(_lines(text, path.name), file, expected)
            grid.read_as.append(encoding)
            grid.share_read = lambda: raw.tell() / size
            try:
                table = read_grid(grid, file, expected, as_text)
            except RaggedRow as error:
                raise _fixed_width(path.name) if is_aligned else error from None
    if is_aligned and file.layout == "samples_in_rows" and expected:
        lacks_names = len(table.names) == 1 or any(map(looks_numeric, table.names))
        if lacks_names and not count_expected(table.names, expected):
            raise _fixed_width(path.name)
    return table


def _grid(lines: Iterator[Line], file: FileSettings, expected: set[str]) -> tuple[Grid, bool]:
    """Cut the lines into cells, and tell whether their columns seem to have fixed widths."""
    source, notes, start = Path(file.path).name, Notes(), []
    for line in lines:
        start.append(line)
        if line[1].strip()[:1] not in ("", "%"):
            break
    lines = chain(start, lines)
    if start and start[-1][1].strip().lower().startswith("@relation"):
        return arff_grid(lines, source), False
    preamble, lines = within_marks(lines, source, notes)
    sample = _first_lines(lines)
    texts = [line for _, line in sample if line.strip()]
    delimiter = file.delimiter or _detect_delimiter(texts)
    rows = _rows(chain(sample, lines), delimiter, source)
    if any(map(starts_adat, texts)):
        return adat_grid(rows, source, expected, notes), False
    read_as = [f"{_DELIMITERS.get(delimiter, repr(delimiter))}{SEPARATED}"]
    grid = Grid(rows, read_as, has_semicolons=delimiter == ";", notes=notes)
    for number, text in preamble:
        if "!Sample_" in text[:10]:
            cells = next(csv.reader([text], delimiter=delimiter))
            grid.preamble.append((number, SEPARATOR.join(cells)))
    is_undelimited = delimiter == " " or 2 * sum(delimiter in line for line in texts) < len(texts)
    return grid, is_undelimited and _are_aligned(texts[1:])


def _are_aligned(lines: list[str]) -> bool:
    """Lines of fixed widths are equally long, or most are padded with runs of spaces."""
    is_even = len(set(map(len, lines))) == 1
    return len(lines) > 2 and (is_even or 2 * sum("  " in line for line in lines) > len(lines))


def _fixed_width(source: str) -> L0FusionError:
    return L0FusionError(
        f"{source} seems to be a fixed-width file, whose columns only its codebook can tell apart. "
        "Read it with those widths (`read.fwf` in R, `read_fwf` in pandas), and save it as CSV "
        "with a row of names."
    )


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
                "text, Excel, SAS, Stata, SPSS, R, Parquet and NumPy; `data.format` chooses."
            )
        if len(line) == _LONGEST_LINE:
            raise L0FusionError(
                f"{source}: line {number} is too large, over {len(line):,} letters."
            )
        yield number, line.removesuffix("\n")


def _first_lines(lines: Iterator[Line]) -> list[Line]:
    sample: list[Line] = []
    length = 0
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
    everywhere = [mark for mark in _DELIMITERS if all(mark in line for line in lines)]
    if everywhere and best not in everywhere and best == ",":
        best = everywhere[0]
    if agreeing(best) > 2 or 2 * sum(best in line for line in lines) >= len(lines):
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
            taken = [line]
            try:
                row = _split_quoted(line, _continuation(lines, taken), delimiter)
            except csv.Error:
                raise L0FusionError(
                    f"{source}: a quotation mark on line {number} is never closed."
                ) from None
            if len(taken) > 1 and _are_whole_rows(taken, delimiter, row.count(SEPARATOR)):
                raise L0FusionError(
                    f"{source}: a quotation mark on line {number} is not closed until line "
                    f"{number + len(taken) - 1}, which would hide whole rows. Remove or double it."
                )
            yield number, row


def _are_whole_rows(lines: list[str], delimiter: str, n_cuts: int) -> bool:
    """Tell two stray quotes, such as ditto marks, from a cell with line breaks in it."""
    counts = [line.count(delimiter) for line in lines if line.strip()]
    return n_cuts > 1 and min(counts) >= n_cuts and len(set(counts)) == 1


def _split_quoted(line: str, following: Iterator[str], delimiter: str) -> str:
    start = line.rfind(delimiter, 0, line.find('"')) + 1
    end = line.find(delimiter, line.rfind('"'))
    if end < 0 or line.count('"', start, end) % 2:
        end = len(line)
    quoted = chain([line[start:end]], following)
    cells = next(csv.reader(quoted, delimiter=delimiter, skipinitialspace=True))
    before, after = (part.replace(delimiter, SEPARATOR) for part in (line[:start], line[end:]))
    return "".join([before, SEPARATOR.join(cells), after])


def _continuation(lines: Iterator[Line], taken: list[str]) -> Iterator[str]:
    """Go on with a quoted cell. The csv module would take the end of the file for its end."""
    for _, text in lines:
        taken.append(text)
        yield "\n" + text
    raise csv.Error
