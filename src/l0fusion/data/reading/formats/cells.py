"""Turning text cells into numbers.

The cells of many rows form one Arrow array, so the cost follows their count, whatever the shape
of the table. Arrow rounds correctly: a float that was written in full comes back exactly.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from l0fusion.data.spelling import TWO_READINGS, is_missing
from l0fusion.data.table import Codes, Vocabulary, tidy
from l0fusion.numerics.arrays import Bools, Floats

_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_EXPONENT = r"([eE][-+]?[0-9]+)?"
# A long label that was saved as a float has lost digits, so its text identifies nothing.
_ROUNDED = re.compile(r"\d[.,]\d+e\+(1[6-9]|2\d)", re.IGNORECASE)
_SAMPLE = 50_000


def detect_decimal(cells: pa.Array) -> tuple[str, str | None]:
    """Give the decimal mark that most cells prove, or a point; if none does, also a cell such as
    1,234 that could be read either way."""
    sample = pc.utf8_trim_whitespace(cells[:_SAMPLE])
    doubtful = pc.match_substring_regex(sample, f"^{TWO_READINGS}$")
    clear = sample.filter(pc.invert(doubtful))
    points, commas = (_count(clear, rf"^[-+<]?[\d ']*[{mark}]\d+{_EXPONENT}$") for mark in ".,")
    if points or commas:
        return "," if commas > points else ".", None
    return ".", next(iter(sample.filter(doubtful)[:1].to_pylist()), None)


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


class CellParser:
    """Reads cells with one decimal mark, and collects their texts in one vocabulary."""

    def __init__(self, decimal: str = ".", thousands: str | None = None) -> None:
        self.decimal, self.thousands = decimal, thousands
        self.vocabulary = Vocabulary()
        whole = f"([0-9]+|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+)" if thousands else "[0-9]+"
        self._number = f"^[-+]?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}$"
        self._is_number = re.compile(self._number).match

    def parse(self, cells: pa.Array, keep_spelling: Bools | None = None) -> tuple[Floats, Codes]:
        """Give each cell's value and text code; numbers have a code only where asked."""
        cells = pc.ascii_trim_whitespace(cells.cast(pa.large_string()).fill_null(""))
        values = np.full(len(cells), np.nan)
        codes = np.zeros(len(cells), dtype=np.int32)
        is_number, numbers = self._numbers(cells, keep_spelling)
        values[is_number] = numbers
        others = cells.filter(pa.array(~is_number)).dictionary_encode()
        if len(others):
            meanings = [self._meaning(text) for text in others.dictionary.to_pylist()]
            distinct_values, distinct_codes = map(np.array, zip(*meanings, strict=True))
            values[~is_number] = distinct_values[others.indices.to_numpy()]
            codes[~is_number] = distinct_codes[others.indices.to_numpy()]
        return values, codes

    def _numbers(self, cells: pa.Array, skip: Bools | None) -> tuple[Bools, Floats]:
        likely = _has_numeric_ends(cells)
        if skip is not None:
            likely &= ~skip
        candidates = cells.filter(pa.array(likely))
        if not self.thousands:
            try:
                plain = candidates if self.decimal == "." else _with_marks_swapped(candidates)
                return likely, plain.cast(pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass  # A date, say: only now is the slower pattern needed.
        confirmed = pc.match_substring_regex(candidates, self._number)
        likely[likely] = confirmed.to_numpy(zero_copy_only=False)
        plain = candidates.filter(confirmed)
        if self.thousands:
            plain = pc.replace_substring(plain, self.thousands, "")
        if self.decimal == ",":
            plain = pc.replace_substring(plain, ",", ".")
        return likely, plain.cast(pa.float64()).to_numpy()

    def _meaning(self, cell: str) -> tuple[float, int]:
        text = tidy(cell)
        if is_missing(text):
            return np.nan, 0
        plain = text.replace("−", "-")
        value = np.nan
        if self._is_number(plain):
            value = float(plain.replace(self.thousands or " ", "").replace(",", "."))
            if _ROUNDED.fullmatch(plain):
                return value, 0
        elif _INFINITY.fullmatch(plain):
            value = -np.inf if plain[0] == "-" else np.inf
        return value, self.vocabulary.code(text)


def _with_marks_swapped(cells: pa.Array) -> pa.Array:
    """Turn decimal commas into points, and points into commas so that they are no numbers."""
    valid, offsets, text = cells.buffers()
    swapped = pa.py_buffer(bytes(text or b"").translate(bytes.maketrans(b".,", b",.")))
    return pa.Array.from_buffers(
        cells.type, len(cells), [valid, offsets, swapped], offset=cells.offset
    )


def _has_numeric_ends(cells: pa.Array) -> Bools:
    """Mark the cells that start with a digit or a minus and end with a digit."""
    _, offset_buffer, text_buffer = cells.buffers()
    if not len(cells) or text_buffer is None or not text_buffer.size:
        return np.zeros(len(cells), dtype=bool)
    offsets = np.frombuffer(offset_buffer, np.int64, len(cells) + 1, 8 * cells.offset)
    text = np.frombuffer(text_buffer, np.uint8)
    first, last = text.take(offsets[:-1], mode="clip"), text.take(offsets[1:] - 1, mode="clip")
    zero = np.uint8(ord("0"))
    starts = (first - zero < 10) | (first == ord("-"))
    return starts & (last - zero < 10) & (offsets[1:] > offsets[:-1])
