"""A matrix in a .npy file, read and written a few columns at a time."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from l0fusion.data.disk_array import Array, DiskArray, LineFile, column_slabs
from l0fusion.data.scratch import check_disk, explaining_the_disk, scratch_file
from l0fusion.numerics.arrays import Ints
from l0fusion.storage.files import atomic_path


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Give the shape, whether the order is column-major, and the type."""
    stream.seek(0)
    is_first = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)


def open_matrix(file: IO[bytes], source: str) -> DiskArray:
    """Take over an open file."""
    shape, is_by_column, dtype = read_header(file)
    n_lines, width = shape[::-1] if is_by_column else shape
    lines = DiskArray.of(LineFile(file, source, file.tell(), width, dtype), n_lines)
    return lines.T if is_by_column else lines


def write_matrix(
    blocks: Iterable[Array], shape: tuple[int, int], dtype: Any, source: str, path: Path | None
) -> DiskArray:
    """Write blocks of columns side by side, to `path` or else to a temporary file."""
    with explaining_the_disk(source), ExitStack() as renaming, ExitStack() as on_error:
        file = renaming.enter_context(atomic_path(path)).open("w+b") if path else scratch_file()
        on_error.enter_context(file)
        descr = npy.dtype_to_descr(np.dtype(dtype))
        npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": True, "shape": shape})
        for block in blocks:
            file.write(np.ascontiguousarray(block.T, dtype).data)
        file.flush()
        on_error.pop_all()
    return open_matrix(file, source)


def mapped(matrix: DiskArray) -> Array:
    """Map what `write_matrix` gave, read-only."""
    stored = matrix.stored
    return np.asarray(np.memmap(stored.file, stored.dtype, "r", stored.start, matrix.shape, "F"))


def copy_rows(path: Path, rows: Ints, destination: Path) -> None:
    matrix = open_matrix(path.open("rb"), path.name)
    shape = len(rows), matrix.shape[1]
    check_disk(path.name, shape[0] * shape[1] * matrix.dtype.itemsize)
    blocks = column_slabs(matrix, np.arange(shape[1]))
    chosen = (block.T.take(rows, axis=1).T for _, block in blocks)
    write_matrix(chosen, shape, matrix.dtype, path.name, destination)
