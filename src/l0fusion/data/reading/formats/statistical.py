"""SAS, Stata and SPSS, through ReadStat, which gets the zeros of XPT files right."""

import codecs
import mmap
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyreadstat

from l0fusion.data.limits import check_memory, check_size
from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.parts import choose_part
from l0fusion.data.reading.formats.typed import add_labels, assemble, drop_declared_missing
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, tidy

_SAS_DATES = (
    r"(NL|EURDF|[BEN][8D]601|IS8601).*|DT.+|(DATE|DATEAMPM|DATETIME|DAY|DOWNAME|HDATE|HEBDATE|HHMM|"
    r"HOUR|JULDAY|JULIAN|MDYAMPM|MINGUO|MMSS|MONNAME|MONTH|MONYY|NENGO|PDJUL[GI]|QTRR?|TIME|TOD|"
    r"TIMEAMPM|WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON|YYWEEK[UVW]|"
    r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?)[\d.]*"
)
_SPSS_DATES = r"([AEJS]?DATE|DATETIME|YMDHMS|[DM]?TIME|QYR|MOYR|WKYR|WKDAY|MONTH)[\d.]*"
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_RECORD = 80
# Where iconv, which ReadStat uses, has another name than Python.
_ICONV = {"utf-8-sig": "utf-8", "mac-roman": "macintosh", "shift-jis": "shift_jis"}


@dataclass(frozen=True)
class _Format:
    """`dates` matches the display formats of dates and times."""

    title: str
    reader: Any
    dates: str


_FORMATS = {
    "xpt": _Format("SAS transport", pyreadstat.read_xport, _SAS_DATES),
    "sas7bdat": _Format("SAS", pyreadstat.read_sas7bdat, _SAS_DATES),
    "stata": _Format("Stata", pyreadstat.read_dta, r"%-?[td].*"),
    "spss": _Format("SPSS", pyreadstat.read_sav, _SPSS_DATES),
}


def stated_shape(file: FileSettings, file_format: str) -> tuple[int, int]:
    """Give the rows and columns from the header. XPT files state no rows."""
    _, about = _decoded(_FORMATS[file_format], file.path, file.encoding, metadataonly=True)
    return about.number_rows or 0, about.number_columns


def read_statistical(file: FileSettings, file_format: str, expected: set[str]) -> Table:
    """Read the file's table; of an XPT library, the one member that is meant."""
    path, form, notes = Path(file.path), _FORMATS[file_format], Notes()
    check_size(path.name, *stated_shape(file, file_format), 56)
    check_memory(path.name, 7 * path.stat().st_size)
    members = _members(path) if file_format == "xpt" else []
    if len(members) < 2:
        return _read(file, form, file.path)
    # ReadStat would take the later members for rows of the first, so each gets its own file.
    with TemporaryDirectory() as folder:
        content, copies = path.read_bytes(), []
        for number, member in enumerate(members):
            copies.append(str(Path(folder, f"{number}.xpt")))
            Path(copies[-1]).write_bytes(content[: members[0].start] + content[member])
        about = [_decoded(form, copy, file.encoding, metadataonly=True)[1] for copy in copies]
        names = [each.table_name or "" for each in about]
        chosen = choose_part(
            file, "member", names, lambda n: about[n].column_names, expected, notes
        )
        table = _read(file, form, copies[chosen])
    table.read_as.append(f"member {names[chosen]}")
    table.notes += notes.notes
    return table


def _members(path: Path) -> list[slice]:
    with path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content:
        starts = [at.start() for at in _MEMBER.finditer(content) if at.start() % _RECORD == 0]
        return [slice(start, end) for start, end in pairwise([*starts, len(content)])]


def _read(file: FileSettings, form: _Format, path: str) -> Table:
    # Left to itself, ReadStat says nothing of SPSS's missing values, and keeps those that are text.
    options = {"user_missing": True} if form.title == "SPSS" else {}
    try:
        frame, about = _decoded(form, path, file.encoding, **options)
    except (OverflowError, ValueError):  # One date is beyond the calendar; all stay numbers.
        options["disable_datetime_conversion"] = True
        frame, about = _decoded(form, path, file.encoding, **options)
    columns = (pa.array(frame[name], from_pandas=True) for name in frame.columns)
    table = assemble(file, list(frame.columns), columns, len(frame), form.title)
    ranges = about.missing_ranges.items()
    drop_declared_missing(table, {tidy(n): [(r["lo"], r["hi"]) for r in own] for n, own in ranges})
    add_labels(table, {tidy(name): labels for name, labels in about.variable_value_labels.items()})
    described = about.column_names_to_labels.items()
    table.labels = {tidy(name): tidy(label) for name, label in described if tidy(label or "")}
    shown = about.original_variable_types.items()
    table.dates = {tidy(name) for name, as_ in shown if re.fullmatch(form.dates, as_ or "", re.I)}
    return table


def _decoded(form: _Format, path: str, encoding: str | None, **options: bool) -> Any:
    if encoding:
        encoding = codecs.lookup(encoding).name.replace("_", "-").replace("iso8859", "iso-8859")
        encoding = _ICONV.get(encoding, encoding)
    try:
        return form.reader(path, encoding=encoding, **options)
    except UnicodeDecodeError:  # XPT files state no encoding, and SAS mostly runs on Windows.
        return form.reader(path, encoding="cp1252", **options)
