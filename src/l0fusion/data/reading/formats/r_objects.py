"""R's serialised objects as plain Python ("Serialization Formats" in R Internals).

Nothing in them is ever run. An object has no stated size, so functions, environments and byte
code must be walked through to reach the tables behind them.
"""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from l0fusion.data.limits import check_memory
from l0fusion.data.reading.formats.packing import unpacked

_SYMBOL, _PAIRS, _ENVIRONMENT, _CALL, _LOGICAL, _INTEGER, _REAL = 1, 2, 4, 6, 10, 13, 14
_COMPLEX, _TEXTS, _LIST, _EXPRESSIONS, _CODE, _POINTER, _WEAK, _RAW, _S4 = 15, 16, *range(19, 26)
_ALTREP, _SHARED_USE, _SHARED_CALL, _REFERENCE = 238, 243, 244, 255
_LINKED, _BUILT_IN, _WITH_ATTRIBUTES = {_PAIRS, 3, 5, _CALL, 17}, {7, 8}, {239, 240}
_PACKAGES, _CONSTANTS = {247, 248, 249}, {241, 242, 250, 251, 252, 253, 254}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA = -(2**31)
# The bytes, the vectors, the table and the model's matrix.
_COPIES = 5


@dataclass(eq=False)
class Value:
    """A vector's `cells`, a list's `items`, or neither for a function and the like."""

    cells: Any = None
    items: "list[Value] | None" = None
    attributes: "dict[str, Value]" = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        """Give the cells of an attribute, or none if it is absent."""
        cells = self.attributes.get(name, Value()).cells
        return [] if cells is None else list(cells)

    def named_items(self) -> "list[tuple[str, Value]]":
        """Pair a list's items with their names, or else their numbers."""
        names = dict(enumerate(self.attribute("names"), 1))
        return [(names.get(n) or str(n), item) for n, item in enumerate(self.items or [], 1)]


def load(path: Path, encoding: str | None) -> tuple[Value, bool]:
    """Give the file's object, and whether it is the list of objects that `save` writes."""
    content = io.BytesIO()
    with path.open("rb") as raw, unpacked(raw) as stream:
        while chunk := stream.read(1 << 24):
            content.write(chunk)
            whole = content.tell() * path.stat().st_size / raw.tell()
            check_memory(path.name, _COPIES * whole - content.tell())
    content.seek(0)
    first_line = content.readline(8)
    is_workspace = first_line.startswith(b"RD")
    form = content.readline(8) if is_workspace else first_line
    return _Parser(content, form.strip(), encoding).value(), is_workspace


class _Parser:
    """`form` is X (big-endian), B (little-endian) or A (one number or text to a line)."""

    def __init__(self, content: io.BytesIO, form: bytes, encoding: str | None) -> None:
        self._content, self._is_ascii = content, form == b"A"
        self._order = "<" if form == b"B" else ">"
        self._seen: list[Value] = []
        version = self._numbers("i4", 3)[0] if form in (b"X", b"B", b"A") else 0
        if version not in (2, 3):
            raise ValueError("it does not start as R's files do")
        stated = self._string().decode() if version == 3 else ""
        self._encoding = encoding or stated or "utf-8"

    def value(self) -> Value:
        """Read the next object."""
        return self._value(self._integer())

    def _value(self, flags: int) -> Value:
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return Value()
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or self._integer()) - 1]
        if kind in _LINKED:
            pairs = self._linked(flags)
            return pairs if kind == _PAIRS else Value()
        if kind == _ALTREP:
            about, state = self.value(), self.value()
            cells = _expanded((about.items or [])[0].cells[0], state)
            return Value(*cells, dict(self.value().named_items()))
        value = Value()
        if kind in {_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK} | _PACKAGES:
            self._seen.append(value)
        self._fill(value, kind)
        if flags & _HAS_ATTRIBUTES:
            value.attributes = dict(self.value().named_items())
        return value

    def _fill(self, value: Value, kind: int) -> None:
        if kind in (_LOGICAL, _INTEGER):
            numbers = self._numbers("i4", self._integer())
            cells = numbers != 0 if kind == _LOGICAL else numbers
            value.cells = np.ma.masked_array(cells, numbers == _NA)
        elif kind == _REAL:
            value.cells = self._numbers("f8", self._integer())
        elif kind in (_TEXTS, _SYMBOL):
            value.cells = [self._text() for _ in range(self._integer() if kind == _TEXTS else 1)]
        elif kind in (_LIST, _EXPRESSIONS):
            value.items = [self.value() for _ in range(self._integer())]
        elif kind == _COMPLEX:
            self._numbers("f8", 2 * self._integer())
        elif kind == _RAW:
            self._numbers("u1", self._integer())
        elif kind in _BUILT_IN:
            self._string()
        elif kind in _PACKAGES:
            self._integer()
            self._fill(Value(), _TEXTS)
        elif kind == _ENVIRONMENT:
            self._integer()
            self._skip(4)
        elif kind == _POINTER:
            self._skip(2)
        elif kind == _CODE:
            self._integer()
            self._skip_code(_CODE)
        elif kind not in (_S4, _WEAK):
            raise ValueError(f"it holds an object of the unknown type {kind}")

    def _linked(self, flags: int) -> Value:
        """Read a chain of pairs in a loop, as a workspace may have thousands."""
        names, items = [], []
        while flags & 0xFF in _LINKED:
            self._skip(bool(flags & _HAS_ATTRIBUTES))
            tag = self.value().cells if flags & _HAS_TAG else None
            names.append(tag[0] if tag else "")
            items.append(self.value())
            flags = self._integer()
        self._value(flags)
        return Value(None, items, {"names": Value(names)})

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self.value()

    def _skip_code(self, kind: int) -> None:
        """Byte code has constants, among them calls, each led by its type."""
        while kind in {_PAIRS, _CALL, _SHARED_CALL} | _WITH_ATTRIBUTES:
            if kind == _SHARED_CALL:
                kind = self._numbers("i4", 2)[1]
            self._skip(2 if kind in _WITH_ATTRIBUTES else 1)
            self._skip_code(self._integer())
            kind = self._integer()
        if kind == _SHARED_USE:
            self._integer()
            return
        self.value()
        for _ in range(self._integer() if kind == _CODE else 0):
            self._skip_code(self._integer())

    def _text(self) -> str:
        flags, content = self._integer(), self._string()
        stated = "utf-8" if flags & _IS_UTF8 else "cp1252" if flags & _IS_LATIN else self._encoding
        try:
            return content.decode(stated)
        except (UnicodeError, LookupError):  # R in the C locale calls any bytes ASCII.
            text = content.decode(errors="replace")
            return content.decode("latin-1") if "\ufffd" in text else text

    def _string(self) -> bytes:
        length = self._integer()
        if length < 0 or not self._is_ascii:
            return self._bytes(max(length, 0))
        return self._line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def _integer(self) -> int:
        if self._is_ascii:
            return int(self._line())
        return int.from_bytes(
            self._bytes(4), "big" if self._order == ">" else "little", signed=True
        )

    def _numbers(self, dtype: str, count: int) -> Any:
        if not self._is_ascii:
            content = self._bytes(count * np.dtype(dtype).itemsize)
            return np.frombuffer(content, self._order + dtype).astype(dtype)
        words = [self._line().decode() for _ in range(count)]
        if dtype == "f8":
            words = [word.replace("NA", "nan") for word in words]
            return np.array([float.fromhex(word) if "x" in word else float(word) for word in words])
        return np.array([_NA if w == "NA" else int(w, 16 if dtype == "u1" else 10) for w in words])

    def _bytes(self, count: int) -> bytes:
        content = self._content.read(count)
        if len(content) != count:
            raise ValueError("it ends too early")
        return content

    def _line(self) -> bytes:
        return (self._content.readline() or self._bytes(1)).rstrip(b"\r\n")


def _expanded(form: str, state: Value) -> tuple[Any, list[Value] | None]:
    """Give the cells or items of a vector that R has stored in a short form."""
    if form in ("compact_intseq", "compact_realseq"):
        length, start, step = state.cells
        check_memory("A sequence in the R file", 8 * length)
        cells = start + step * np.arange(int(length))
        return cells.astype(np.int32) if form == "compact_intseq" else cells, None
    inner = state.items[0] if state.items else Value()
    if form == "deferred_string":
        numbers = np.ma.filled(inner.cells.astype(np.float64), np.nan)
        return ["" if np.isnan(number) else f"{number:.15g}" for number in numbers], None
    return (inner.cells, inner.items) if form.startswith("wrap_") else (None, None)
