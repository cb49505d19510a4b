"""NumPy arrays: .npy, which stays in its file if it is large, and .npz."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from l0fusion.data.disk_array import Array, Matrix
from l0fusion.data.limits import check_memory, check_size, is_large
from l0fusion.data.matrix_file import open_matrix, read_header
from l0fusion.data.reading.formats import check_file
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import NUMPY, Table, no_text, tidy
from l0fusion.data.wording import counted
from l0fusion.errors import L0FusionError

_NAME_KEYS = ("feature_names", "column_names", "columns", "names")


def read_arrays(file: FileSettings) -> Table:
    """Read a matrix, a vector, a record array or an archive of them. Pickles are never opened."""
    path = Path(file.path)
    with path.open("rb") as stream:
        start = stream.read(6)
    if not start.startswith((b"\x93NUMPY", b"PK")):
        raise L0FusionError(f"{path.name} is not a NumPy file; write it with numpy.save.")
    try:
        arrays = _load_archive(path) if start.startswith(b"PK") else _load_single(path)
    except ValueError as error:
        if "pickle" not in str(error) and "Python objects" not in str(error):
            raise
        raise L0FusionError(
            f"{path.name} holds pickled Python objects, which are unsafe to open. "
            "Save arrays of type float or str."
        ) from error
    names = _given_names(file, arrays)
    for key, array in arrays.items():
        if array.ndim not in (1, 2) or array.dtype.kind not in ("biuf", "biufUS")[array.ndim == 1]:
            raise L0FusionError(
                f"{path.name}: {key!r} has shape {array.shape} and type {array.dtype}; "
                "expected a matrix of real numbers or a vector."
            )
    matrix: Matrix | None = next((array for array in arrays.values() if array.ndim == 2), None)
    if len(arrays) == 1 and matrix is not None:
        if start.startswith(b"\x93") and is_large(*matrix.shape):
            matrix = open_matrix(path.open("rb"), path.name)
        matrix, all_names = _oriented(path.name, matrix, names, file.layout, "x")
        table = Table(path.name, all_names, matrix, no_text(matrix.shape), [""], [NUMPY])
    else:
        table = _side_by_side(path.name, arrays, names, file.layout)
        matrix = matrix.T if matrix is not None and file.layout == "samples_in_columns" else matrix
    if matrix is not None and (file.column_names or not names):
        table.array_columns = matrix.shape[1]
    return table


def stated_shapes(file: FileSettings) -> list[tuple[int, int]]:
    """Give each array's rows and columns from its header, since even mapping it needs room."""
    with Path(file.path).open("rb") as stream:
        if stream.read(2) == b"PK":
            with zipfile.ZipFile(stream) as archive:
                shapes = [_stated_shape(archive.open(name)) for name in archive.namelist()]
        else:
            shapes = [_stated_shape(stream)]
    is_turned = file.layout == "samples_in_columns"
    return [(width, n) if is_turned and width > 1 else (n, width) for n, width in shapes]


def _stated_shape(stream: IO[bytes]) -> tuple[int, int]:
    shape, _, dtype = read_header(stream)
    return math.prod(shape[:1]), math.prod(shape[1:]) * len(dtype.names or [""])


def _load_single(path: Path) -> dict[str, Array]:
    array = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    return {path.stem: array}


def _load_archive(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        check_memory(path.name, 2.5 * sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as stored:
        return {key: stored[key] for key in stored.files}


def _given_names(file: FileSettings, arrays: dict[str, Array]) -> list[str]:
    """Take the matrix's column names from the `column_names` file, or out of the archive."""
    if file.column_names:
        check_file(Path(file.column_names))
        text = Path(file.column_names).read_text(encoding=file.encoding or "utf-8-sig")
        return [tidy(line) for line in text.splitlines() if line.strip()]
    if any(array.ndim == 2 for array in arrays.values()):
        for key in _NAME_KEYS:
            if key in arrays and arrays[key].dtype.kind in "US":
                return [tidy(name) for name in arrays.pop(key).astype(str).ravel().tolist()]
    return []


def _oriented(
    source: str, matrix: Matrix, names: list[str], layout: str, prefix: str
) -> tuple[Matrix, list[str]]:
    matrix = matrix.T if layout == "samples_in_columns" else matrix
    n_rows, width = matrix.shape
    check_size(source, n_rows, width)
    if names and len(names) != width:
        raise L0FusionError(
            f"{source} has {counted(width, 'column')} but {counted(len(names), 'name')} for them. "
            "Check `column_names` and `layout`."
        )
    return matrix, names or [f"{prefix}{index}" for index in range(1, width + 1)]


def _side_by_side(source: str, arrays: dict[str, Array], given: list[str], layout: str) -> Table:
    """Vectors are columns named by their keys; the first matrix takes the given names."""
    import pyarrow as pa

    from l0fusion.data.reading.formats.cells import CellParser

    names: list[str] = []
    parts = []
    prefix = "x"
    for key, array in arrays.items():
        if array.ndim == 2:
            part, part_names = _oriented(source, array, given, layout, prefix or f"{key}_")
            given, prefix = [], ""
        else:
            part, part_names = array[:, None], [tidy(key)]
        parts.append((len(names), part[:]))
        names += part_names
    if len({len(part) for _, part in parts}) != 1:
        shapes = ", ".join(f"{key} {array.shape}" for key, array in arrays.items())
        raise L0FusionError(f"{source}: the arrays need one row per sample, but are: {shapes}.")
    check_size(source, len(parts[0][1]), len(names), 17)
    values = np.empty((len(parts[0][1]), len(names)), order="F")
    codes = np.zeros(values.shape, dtype=np.int32, order="F")
    parser = CellParser()
    for start, part in parts:
        if part.dtype.kind in "US":
            cells = pa.array(part[:, 0].astype(str).tolist(), pa.string())
            values[:, start], codes[:, start] = parser.parse(cells, np.ones(len(part), dtype=bool))
        else:
            values[:, start : start + part.shape[1]] = part
    return Table(source, names, values, codes, parser.vocabulary.texts, [NUMPY])
