"""A matrix that stays in its file. Only the cells that are indexed take memory."""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from l0fusion.data import limits
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints

Array = NDArray[Any]

# To read this many bytes too much costs about as much as another call.
_GAP = 16_384
_BYTES_AT_ONCE = 1 << 23
# Across the lines, each read is short unless many columns are taken together.
_BYTES_ALONG, _BYTES_ACROSS = 1 << 22, 1 << 26


class LineFile:
    """Lines of `width` numbers, one after the other from byte `start`. It closes its `file`."""

    def __init__(self, file: IO[bytes], source: str, start: int, width: int, dtype: Any) -> None:
        self.file, self.source, self.start, self.width = file, source, start, width
        self.dtype = np.dtype(dtype)
        weakref.finalize(self, file.close)

    def read(self, lines: Ints, places: Ints) -> Array:
        """Copy the cells at some places of some lines.

        A memory map would do this too, but each cell that it touches can map megabytes around it.
        """
        cells = np.empty((len(lines), len(places)), self.dtype)
        if not cells.size:
            return cells
        size = self.dtype.itemsize
        spans = list(_runs(places, _GAP // size, self.width))
        n_skipped = self.width - sum(length for _, length, _, _ in spans)
        if n_skipped * size > _GAP:
            for low, length, targets, picked in spans:
                span, is_whole = np.empty(length, self.dtype), _are_slices(targets, picked)
                for at, first in enumerate((lines * self.width + low).tolist()):
                    if is_whole:
                        self._fill(cells[at, targets], first)
                    else:
                        cells[at, targets] = self._fill(span, first)[picked]
            return cells
        n_bytes, index = self.width * size, as_slice(places)
        for low, length, targets, picked in _runs(
            lines, _GAP // n_bytes, 1 + _BYTES_AT_ONCE // n_bytes
        ):
            run = self._fill(np.empty((length, self.width), self.dtype), low * self.width)
            if length == len(lines) and _are_slices(targets, picked):
                return run[:, index]
            cells[targets] = run[picked][:, index]
        return cells

    def write(self, line: int, place: int, cells: Array) -> None:
        self.file.seek(self.start + (line * self.width + place) * self.dtype.itemsize)
        self.file.write(np.ascontiguousarray(cells, self.dtype).data)

    def _fill(self, cells: Array, first: int) -> Array:
        self.file.seek(self.start + first * self.dtype.itemsize)
        if self.file.readinto(cells.view(np.uint8).data) < cells.nbytes:  # type: ignore[attr-defined]
            raise L0FusionError(f"{self.source} ends before its last value. Write it again.")
        return cells


def _are_slices(*indices: slice | Ints) -> bool:
    return all(isinstance(index, slice) for index in indices)


def _runs(wanted: Ints, gap: int, longest: int) -> Iterator[tuple[int, int, Any, Any]]:
    """Cover numbers by runs: the first, the length, and their places in `wanted` and in the run."""
    if len(wanted) <= longest and isinstance(as_slice(wanted), slice):
        yield int(wanted[0]), len(wanted), slice(None), slice(None)
        return
    order = np.argsort(wanted, kind="stable")
    ordered = wanted[order]
    is_new = (np.diff(ordered) > gap + 1) | (np.diff((ordered - ordered[0]) // longest) > 0)
    for targets in np.split(order, np.flatnonzero(is_new) + 1):
        own = wanted[targets]
        yield int(own[0]), int(own[-1] - own[0]) + 1, as_slice(targets), as_slice(own - own[0])


def as_slice(index: Ints) -> slice | Ints:
    """Prefer a slice, which copies nothing."""
    if len(index) and (index[1:] - index[:-1] == 1).all():
        return slice(int(index[0]), int(index[-1]) + 1)
    return index


@dataclass(frozen=True, eq=False)
class DiskArray:
    """Some `lines` of a file at some `places`. The lines are rows, or columns if `is_turned`.

    It is indexed as an array is, except that two lists of indices give all their pairs.
    `mend` changes the cells of each read in place.
    """

    stored: LineFile
    lines: Ints
    places: Ints
    is_turned: bool = False
    mend: Callable[[Array], None] | None = None

    ndim = 2

    @classmethod
    def of(cls, stored: LineFile, n_lines: int) -> "DiskArray":
        return cls(stored, np.arange(n_lines), np.arange(stored.width))

    @property
    def shape(self) -> tuple[int, int]:
        n_lines, n_places = len(self.lines), len(self.places)
        return (n_places, n_lines) if self.is_turned else (n_lines, n_places)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.dtype

    @property
    def T(self) -> "DiskArray":
        return replace(self, is_turned=not self.is_turned)

    def __len__(self) -> int:
        return self.shape[0]

    def view(self, rows: Any, columns: Any) -> "DiskArray":
        lines, places = (columns, rows) if self.is_turned else (rows, columns)
        return replace(self, lines=self.lines[lines].ravel(), places=self.places[places].ravel())

    def __getitem__(self, key: Any) -> Array:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        part = self.view(rows, columns)
        size = len(part.lines) * len(part.places) * self.dtype.itemsize
        limits.check_memory(self.stored.source, size)
        cells = self.stored.read(part.lines, part.places)
        if self.mend:
            self.mend(cells)
        axes = (0 if isinstance(at, int | np.integer) else slice(None) for at in (rows, columns))
        return (cells.T if self.is_turned else cells)[tuple(axes)]

    def __setitem__(self, key: tuple[Any, int], value: float) -> None:
        """Set some rows of one column."""
        column, part = self[:, key[1]], self.view(slice(None), key[1])
        column[key[0]] = value
        for line, cells in zip(part.lines, column.reshape(len(part.lines), -1), strict=True):
            whole = self.stored.read(line[None], np.arange(part.places[0], part.places[-1] + 1))[0]
            whole[part.places - part.places[0]] = cells
            self.stored.write(int(line), int(part.places[0]), whole)


# A table's cells, which are in memory unless there are very many.
Matrix = Array | DiskArray


def view(matrix: Matrix, rows: slice | Ints, columns: slice | Ints) -> Matrix:
    """Keep some rows and columns, without reading a file."""
    return matrix.view(rows, columns) if isinstance(matrix, DiskArray) else matrix[rows][:, columns]


def column_slabs(matrix: Matrix, columns: Ints, n_rows: int = 0) -> Iterator[tuple[slice, Array]]:
    """Give some columns in blocks, with their places in `columns`. A file is read in long runs.

    The blocks are as wide as suits `n_rows`, by default those of the matrix.
    """
    parts, step = limits.column_blocks(n_rows or len(matrix), len(columns)), 1
    if isinstance(matrix, DiskArray) and parts:
        n_bytes = parts[0].stop * len(matrix) * matrix.dtype.itemsize
        step += (_BYTES_ALONG if matrix.is_turned else _BYTES_ACROSS) // n_bytes
    for first in range(0, len(parts), step):
        together = parts[first : first + step]
        start = together[0].start
        slab = matrix[:, as_slice(columns[start : together[-1].stop])]
        for part in together:
            yield part, slab[:, part.start - start : part.stop - start]


def blocks_as_stored(matrix: Matrix) -> Iterator[Array]:
    """Give every cell once, in whichever direction is the faster to read."""
    by_column = matrix.is_turned if isinstance(matrix, DiskArray) else matrix.flags.f_contiguous
    lines = matrix.T if by_column else matrix
    step = 1 + 4 * limits.BLOCK_CELLS // lines.shape[1]
    return (lines[start : start + step] for start in range(0, len(lines), step))


def are_equal(first: Matrix, other: Matrix) -> bool:
    if first.shape != other.shape:
        return False
    columns = np.arange(first.shape[1])
    pairs = zip(column_slabs(first, columns), column_slabs(other, columns), strict=True)
    return all(np.array_equal(ours, theirs, equal_nan=True) for (_, ours), (_, theirs) in pairs)
