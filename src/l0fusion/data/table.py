"""A table as read: one matrix of numbers, with the few text cells held beside it."""

import re
import unicodedata
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from l0fusion.data.disk_array import Matrix, as_slice, view
from l0fusion.data.wording import shortened
from l0fusion.numerics.arrays import Bools, Ints

Codes = NDArray[np.int32]

# Entries of `Table.read_as` that later steps act on.
GUESSED_ENCODING, NUMPY, LONG = "Windows-1252", "NumPy", "long layout"
SEPARATED = "-separated text"
# By this, the error about a zero's log finds the note on where the zero came from.
SAS_ZERO = "5.4e-79"
# What stands for the name of IDs that have no named column.
ROW_NAMES, HEADER = "row names", "the header"

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_WHOLE_FLOAT = re.compile(r"(-?\d+)[.,]0+")
_R_EXPONENT = re.compile(r"\d(\.\d+)?e\+(0\d|1[0-4])")


def tidy(text: str) -> str:
    """Make text that looks the same compare the same."""
    if text.isascii() and text.isprintable() and " " not in text:
        return text
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def number_text(value: float) -> str:
    """Write a number exactly, and a whole one without `.0`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def id_text(text: str) -> str:
    """Let the ID `7.0`, as pandas writes it, match `7`, and R's `1e+05` match `100000`."""
    if _R_EXPONENT.fullmatch(text):
        return number_text(float(text))
    whole = _WHOLE_FLOAT.fullmatch(text)
    return whole[1] if whole else text


class Vocabulary:
    """Numbers each distinct text from 1; code 0 stands for no text."""

    def __init__(self) -> None:
        self.texts = [""]
        self._codes = {"": 0}

    def code(self, text: str) -> int:
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]


@dataclass
class Table:
    """Cell (i, j) is a number if `values[i, j]` is not NaN, else the text `texts[codes[i, j]]`.

    With neither it is missing. A number can have a text as well: its spelling where it may be an
    ID or a name, or its label if the column is in `labelled`. A column with no name is called "".
    `array_columns` counts the columns that come from a matrix without names. `labels` describe
    columns in words. `row_numbers` are the rows' places in the file, if some were left out;
    `n_strays` of those were no samples. A stacked table keeps its `batches`, without their cells.
    """

    source: str
    names: list[str]
    values: Matrix
    codes: Matrix
    texts: list[str]
    read_as: list[str]
    lines: Ints | None = None
    row_numbers: Ints | None = None
    decimal: str = "."
    labelled: set[str] = field(default_factory=set)
    labels: dict[str, str] = field(default_factory=dict)
    dates: set[str] = field(default_factory=set)
    row_names: set[str] = field(default_factory=set)
    array_columns: int | None = None
    ids: list[str] | None = None
    id_column: str | None = None
    is_reshaped: bool = False
    n_strays: int = 0
    batches: "list[Table]" = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @property
    def is_array(self) -> bool:
        return self.read_as[0] == NUMPY

    def spelled(self, column: int) -> list[str]:
        """Give a column as text, with "" where it is missing."""
        cells = zip(self.values[:, column].tolist(), self.codes[:, column].tolist(), strict=True)
        return [
            self.texts[code] if code or value != value else number_text(value)
            for value, code in cells
        ]

    def filled(self, column: int) -> Bools:
        """Mark the cells of a column that are not missing."""
        return ~np.isnan(self.values[:, column]) | (self.codes[:, column] > 0)

    def place(self, row: int) -> str:
        """Say where a user finds a row."""
        for batch in self.batches:
            if row < batch.n_rows:
                return f"{batch.place(row)} of {batch.source}"
            row -= batch.n_rows
        sample = shortened(self.ids[row]) if self.ids else ""
        if self.is_reshaped:
            return f"sample {sample}"
        details = [f"line {self.lines[row]}"] if self.lines is not None else []
        details += [f"ID {sample}"] if sample else []
        number = row if self.row_numbers is None else self.row_numbers[row]
        return f"row {number + 1}" + (f" ({', '.join(details)})" if details else "")

    def with_columns(self, columns: list[int]) -> "Table":
        """Keep these columns, in rising order."""
        index = as_slice(np.array(columns, dtype=np.int64))
        names = [self.names[column] for column in columns]
        values, codes = (view(cells, slice(None), index) for cells in (self.values, self.codes))
        return replace(self, names=names, values=values, codes=codes)

    def with_rows(self, rows: Ints) -> "Table":
        """Keep these rows, in rising order."""
        index = as_slice(rows)
        return replace(
            self,
            values=view(self.values, index, slice(None)),
            codes=view(self.codes, index, slice(None)),
            ids=self.ids and [self.ids[row] for row in rows.tolist()],
            lines=None if self.lines is None or self.is_reshaped else self.lines[index],
            row_numbers=rows if self.row_numbers is None else self.row_numbers[index],
        )


def no_text(shape: tuple[int, ...]) -> Codes:
    """Give the codes of a table of numbers, in no memory."""
    return np.broadcast_to(np.int32(0), shape)
