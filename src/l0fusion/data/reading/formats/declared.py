"""Text formats that declare their columns: Weka's ARFF and SomaScan's ADAT."""

import re
from collections.abc import Iterator
from itertools import chain

from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.grid import SEPARATOR, Grid, Row
from l0fusion.data.reading.formats.marked import Line
from l0fusion.data.table import tidy
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|\w+)(.*)", re.IGNORECASE)
_WORD = re.compile(rf"%.*|{_QUOTED}|[{{}}]|[^\s,{{}}%]+")
starts_adat = re.compile(r'(?:"{0,2}[\t,;]){2,}"?SeqId"?[\t,;]').match
_ADAT_CONTROLS = {"qc", "calibrator", "buffer", "blank"}


def arff_grid(lines: Iterator[Line], source: str) -> Grid:
    """Read the attributes. A sparse row omits zeros, and a nominal attribute's first level."""
    grid = Grid(iter([]), ["ARFF"], options={"header_row": 1, "decimal": ".", "thousands": None})
    names: list[str] = []
    omitted: list[str] = []
    for number, line in lines:
        if line.strip().lower().startswith("@data"):
            rows = _instances(lines, omitted, source)
            grid.rows = chain([(number, SEPARATOR.join(names))], rows)
            return grid
        if found := _ATTRIBUTE.match(line.strip()):
            name, kind = tidy(_unquoted(found[1])), found[2].lower()
            if kind == "relational":
                raise L0FusionError(
                    f"{source}: the attribute {name!r} holds a table in each row. Flatten it in "
                    "Weka first."
                )
            names.append(name)
            omitted.append(_unquoted(_words(found[3])[0]) if kind == "{" else "0")
            if kind in ("{", "string"):
                grid.categories.add(name)
            elif kind == "date":
                grid.dates.add(name)
    raise L0FusionError(f"{source} starts as an ARFF file, but has no @data line.")


def _instances(lines: Iterator[Line], omitted: list[str], source: str) -> Iterator[Row]:
    for number, line in lines:
        words = _words(line)
        if words[-3:-2] == ["{"] and len(words) > 3:
            raise L0FusionError(
                f"{source}: line {number} ends in a weight. Make the weights an attribute, and "
                "name it with `--weights`."
            )
        if words[:1] == ["{"]:
            cells = list(omitted)
            try:
                for place, word in zip(words[1:-1:2], words[2:-1:2], strict=True):
                    cells[int(place)] = _unquoted(word)
            except (ValueError, IndexError):
                raise L0FusionError(
                    f"{source}: line {number} does not pair attributes' numbers with values: "
                    f"{shortened(line, 40)!r}."
                ) from None
            yield number, SEPARATOR.join(cells)
        else:
            yield number, SEPARATOR.join(map(_unquoted, words))


def _words(line: str) -> list[str]:
    return [word for word in _WORD.findall(line) if word[0] != "%"]


def _unquoted(word: str) -> str:
    if word[0] not in "'\"":
        return word
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nrt" else found[1], word[1:-1])


def adat_grid(rows: Iterator[Row], source: str, expected: set[str], notes: Notes) -> Grid:
    """Indented rows describe the analytes; the next row names what describes the samples."""
    analytes: dict[str, list[str]] = {}
    for number, text in rows:  # noqa: B007
        cells = list(map(tidy, text.strip(SEPARATOR).split(SEPARATOR)))
        if "SeqId" in analytes and not text.startswith(SEPARATOR) and any(cells):
            break
        analytes[cells[0]] = cells[1:]
    header = (number, SEPARATOR.join([*cells, "", *analytes["SeqId"]]))
    rows = chain([header], _adat_samples(rows, cells, source, notes))
    grid = Grid(rows, ["SomaScan ADAT"], notes=notes, options={"header_row": 1})
    # Slide numbers and scale factors are no features.
    grid.categories = {name for name in cells if name.casefold() not in expected}
    if len(analytes.get("Target", [])) == len(analytes["SeqId"]):
        grid.labels = dict(zip(analytes["SeqId"], analytes["Target"], strict=True))
    return grid


def _adat_samples(
    rows: Iterator[Row], names: list[str], source: str, notes: Notes
) -> Iterator[Row]:
    n_controls = 0
    for number, text in rows:
        about = dict(zip(names, text.split(SEPARATOR, len(names)), strict=False))
        kind = about.get("SampleType", "")
        if kind.casefold() in _ADAT_CONTROLS:
            n_controls += 1
        else:
            yield number, text
    if n_controls:
        count = counted(n_controls, "row")
        notes.add(f"{source}: left out {count} whose SampleType is QC, Calibrator or Buffer.")
