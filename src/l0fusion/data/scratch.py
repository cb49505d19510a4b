"""Room on the disk for matrices that are too large for the memory."""

import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import numpy as np

from l0fusion.data import limits
from l0fusion.data.disk_array import Array, DiskArray, LineFile, Matrix
from l0fusion.errors import L0FusionError

_folder: ContextVar[Path | None] = ContextVar("scratch_folder", default=None)


@contextmanager
def scratch_beside(path: Path) -> Iterator[None]:
    """Use the disk that `path` is or will be on. The system's temporary folder is often small."""
    path = path.absolute()
    before = _folder.set(next(each for each in (path, *path.parents) if each.is_dir()))
    try:
        yield
    finally:
        _folder.reset(before)


def scratch_folder() -> Path:
    return _folder.get() or Path(tempfile.gettempdir())


def _cure() -> str:
    other = "put the results (`--out`)" if _folder.get() else "point TMPDIR at a folder"
    return f"Free some space, or {other} on a larger disk."


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def check_disk(source: str, needed: float) -> None:
    """Stop if `needed` bytes are not free."""
    if needed and needed > (free := shutil.disk_usage(scratch_folder()).free):
        raise L0FusionError(
            f"{source} needs about {_size(needed)} of disk for its converted matrix, and "
            f"{scratch_folder()} has {_size(free)} free. {_cure()}"
        )


@contextmanager
def explaining_the_disk(source: str) -> Iterator[None]:
    """A quota, or another program's files, can still end the room that the check saw."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
            raise
        raise L0FusionError(
            f"Cannot write the converted matrix of {source} in {scratch_folder()}: "
            f"{error.strerror}. {_cure()}"
        ) from error


def scratch_file() -> IO[bytes]:
    """Open a file without a name, of which not even a killed process leaves anything."""
    return tempfile.TemporaryFile(dir=scratch_folder())


class Lines:
    """Collects the lines of a matrix in memory, and on the disk once they prove `is_large`."""

    def __init__(self, source: str, width: int, dtype: Any) -> None:
        self._source, self._width, self._dtype = source, width, np.dtype(dtype)
        self._held = bytearray()
        self._stored: LineFile | None = None
        self._count = 0

    def expect(self, n_lines: float) -> None:
        if self._stored is None and limits.is_large(n_lines, self._width):
            with explaining_the_disk(self._source):
                self._stored = LineFile(scratch_file(), self._source, 0, self._width, self._dtype)
                self._stored.file.write(self._held)
            self._held = bytearray()

    def append(self, lines: Array) -> None:
        lines = np.ascontiguousarray(lines, self._dtype).reshape(-1, self._width)
        if self._stored is None:
            self._held += lines.data
        elif lines.any():  # A hole in a file reads as zeros, and most text codes are 0.
            with explaining_the_disk(self._source):
                self._stored.write(self._count, 0, lines)
        self._count += len(lines)

    def matrix(self) -> Matrix:
        """Give the lines as rows."""
        if self._stored is None:
            return np.frombuffer(self._held, self._dtype).reshape(self._count, self._width)
        with explaining_the_disk(self._source):
            self._stored.file.truncate(self._count * self._width * self._dtype.itemsize)
        return DiskArray.of(self._stored, self._count)


class TableLines:
    """The values and text codes of a table, as they are parsed."""

    BYTES_PER_CELL = 12

    def __init__(self, source: str, width: int) -> None:
        self._source, self._width, self._count = source, width, 0
        self._parts = Lines(source, width, np.float64), Lines(source, width, np.int32)

    def expect(self, n_lines: float) -> None:
        """Say how many lines there will be in all, and stop if the rest cannot be held."""
        needed = (n_lines - self._count) * self._width * self.BYTES_PER_CELL
        if limits.is_large(n_lines, self._width):
            check_disk(self._source, needed)
        else:
            limits.check_memory(self._source, needed)
        for part in self._parts:
            part.expect(n_lines)

    def append(self, values: Array, codes: Array) -> None:
        self._count += values.size // self._width
        for part, cells in zip(self._parts, (values, codes), strict=True):
            part.append(cells)

    def matrices(self) -> tuple[Matrix, Matrix]:
        return self._parts[0].matrix(), self._parts[1].matrix()
