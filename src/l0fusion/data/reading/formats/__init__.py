"""One reader per family of file formats; each gives a `Table`."""

import gzip
import zipfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from l0fusion.data.disk_array import Array, DiskArray, blocks_as_stored
from l0fusion.data.limits import check_size, is_large
from l0fusion.data.reading.formats.packing import ZIP, ZSTANDARD, unpack_once, unpacked
from l0fusion.data.scratch import TableLines, check_disk, explaining_the_disk, scratch_folder
from l0fusion.data.settings import FileSettings, Format
from l0fusion.data.table import SAS_ZERO, Table
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools

_SUFFIXES: dict[str, Format] = {
    ".xpt": "xpt", ".sas7bdat": "sas7bdat", ".dta": "stata", ".sav": "spss", ".zsav": "spss",
    ".parquet": "parquet", ".npy": "numpy", ".npz": "numpy", ".xlsx": "excel", ".xlsm": "excel",
    ".xlsb": "excel", ".ods": "excel", ".rds": "r", ".rda": "r", ".rdata": "r",
}  # fmt: skip
# Instruments write text files called .xls, and people rename workbooks to .csv.
_SIGNATURES: dict[bytes, Format] = {
    b"\xd0\xcf\x11\xe0": "excel", b"\x93NUMPY": "numpy", b"PAR1\x15": "parquet", b"$FL2": "spss",
    b"$FL3": "spss", b"<stata_dta>": "stata", b"HEADER RECORD*******": "xpt",
    b"RDX2\n": "r", b"RDX3\n": "r", b"X\n\0\0\0": "r",
    b"RDA2\n": "r", b"RDA3\n": "r", b"A\n2\n": "r", b"A\n3\n": "r",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}  # fmt: skip
_BYTES_OF_SINGLE, _MOST_LAYERS = 4, 3
# Some readers of XPT files take its zero for 16 ** -65, which a later export may round.
_SAS_ZERO = (5.39e-79, 5.41e-79)
# Up to this size, hashing a file takes no longer than loading the library that reads its header.
_QUICK_TO_HASH = 200_000_000


def check_file(path: Path) -> None:
    """Stop unless `path` is a file."""
    try:
        if path.is_dir():
            raise L0FusionError(f"{path} is a folder; name the data files in it.")
        if not path.exists():
            raise L0FusionError(f"Data file not found: {path} does not exist.")
        if not path.is_file():
            raise L0FusionError(f"{path} is a pipe or a device; save the data to a file first.")
    except OSError as error:
        raise L0FusionError(f"Cannot read {path}: {error.strerror}.") from error


def check_header(file: FileSettings) -> None:
    """Stop if the file's start shows that it is too large, before all of it is hashed."""
    for n_rows, n_columns in _shapes_if_stated(file):
        check_size(Path(file.path).name, n_rows, n_columns)


def check_room(file: FileSettings, is_all_used: bool) -> None:
    """Stop if the file's start shows that the disk cannot hold what will be made of it.

    This counts the least that the prepared matrix can take, and only if `is_all_used`.
    """
    path = Path(file.path)
    for n_rows, n_columns in _shapes_if_stated(file):
        if is_large(n_rows, n_columns):
            is_converted = _plain_format(path, file.format) != "numpy"
            size = TableLines.BYTES_PER_CELL * is_converted + _BYTES_OF_SINGLE * is_all_used
            check_disk(path.name, n_rows * n_columns * size)


def _shapes_if_stated(file: FileSettings) -> list[tuple[int, int]]:
    with suppress(Exception):  # What else is wrong with the file, its reader explains.
        return _stated_shapes(file)
    return []


def _stated_shapes(file: FileSettings) -> list[tuple[int, int]]:
    path = Path(file.path)
    file_format, size = _plain_format(path, file.format), path.stat().st_size
    if file_format == "numpy":
        from l0fusion.data.reading.formats.arrays import stated_shapes

        return stated_shapes(file)
    if size < _QUICK_TO_HASH or file_format in ("excel", "r", None):
        return []
    if file_format == "parquet":
        from pyarrow.parquet import read_metadata

        about = read_metadata(path)
        return [(about.num_rows, about.num_columns)]
    if file_format == "csv":
        from l0fusion.data.reading.formats.delimited import estimated_shape

        return [estimated_shape(file)]
    from l0fusion.data.reading.formats.statistical import stated_shape

    return [stated_shape(file, str(file_format))]


def read_table(file: FileSettings, expected: set[str], as_text: Collection[str] = ()) -> Table:
    """Read a file as it is laid out. `expected` names (case-folded) help to find its header.

    In the variables `as_text` (case-folded), 1.10 is not 1.1.
    """
    path = Path(file.path)
    check_file(path)
    file_format = file.format
    try:
        file_format = _plain_format(path, file.format)
        if file_format:
            table = _read(file, file_format, expected, set(as_text))
        else:
            table = _read_packed(file, expected, set(as_text))
    except L0FusionError:
        raise
    except MemoryError as error:
        raise L0FusionError(f"{path.name} is too large for the free memory.") from error
    except OSError as error:
        if error.errno is None or isinstance(error, gzip.BadGzipFile):
            raise _unreadable(path, file_format, error) from error
        raise L0FusionError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise _unreadable(path, file_format, error) from error
    if not table.n_rows or not table.names:
        raise L0FusionError(f"{path.name} has no rows of data.")
    _mend_sas_zeros(table)
    return table


def _read_packed(file: FileSettings, expected: set[str], as_text: set[str]) -> Table:
    path = Path(file.path)
    with (
        explaining_the_disk(path.name),
        TemporaryDirectory("", ".partial-", scratch_folder(), ignore_cleanup_errors=True) as folder,
    ):
        for layer in range(_MOST_LAYERS):
            path = unpack_once(path, Path(folder, str(layer)))
            if file_format := _plain_format(path, file.format):
                inner = file.model_copy(update={"path": str(path)})
                table = _read(inner, file_format, expected, as_text)
                table.source = Path(file.path).name
                return table
    raise L0FusionError(f"{Path(file.path).name} is packed many times over; unpack it first.")


def _are_sas_zeros(values: Array) -> Bools:
    return (values > _SAS_ZERO[0]) & (values < _SAS_ZERO[1])


def _set_sas_zeros(values: Array) -> None:
    values[_are_sas_zeros(values)] = 0


def _mend_sas_zeros(table: Table) -> None:
    blocks = blocks_as_stored(table.values) if table.values.dtype == np.float64 else ()
    if count := sum(int(np.count_nonzero(_are_sas_zeros(block))) for block in blocks):
        if isinstance(table.values, DiskArray):
            table.values = replace(table.values, mend=_set_sas_zeros)
        else:
            table.values = np.require(table.values, requirements="W")
            _set_sas_zeros(table.values)
        table.notes.append(
            f"{table.source}: read {counted(count, 'value')} of {SAS_ZERO} as 0. Some programs "
            "give that number for the zeros of SAS transport files."
        )


def _unreadable(path: Path, file_format: str | None, error: Exception) -> L0FusionError:
    return L0FusionError(
        f"Cannot read {path.name} as {file_format or 'a table'}: {shortened(str(error), 160)}. "
        "If the file is not damaged, set `data.format`."
    )


def _plain_format(path: Path, stated: Format | None) -> Format | None:
    """Give None if the file must be unpacked first. Text and R's files are read as streams."""
    with path.open("rb") as raw:
        is_seekable = raw.read(4) != ZSTANDARD
        raw.seek(0)
        with unpacked(raw) as stream:
            start, is_compressed = stream.read(262), stream is not raw
    if not start:
        raise L0FusionError(f"{path.name} is empty.")
    if start[257:] == b"ustar" or not is_seekable:
        return None
    if start.startswith(ZIP):
        return None if is_compressed else _zipped_format(path)
    signed = (name for signature, name in _SIGNATURES.items() if start.startswith(signature))
    suffix = Path(path.stem).suffix if is_compressed else ""
    named = _SUFFIXES.get(path.suffix.lower()) or _SUFFIXES.get(suffix.lower(), "csv")
    file_format = stated or next(signed, named)
    return None if is_compressed and file_format not in ("csv", "r") else file_format


def _zipped_format(path: Path) -> Format | None:
    """Workbooks and NumPy's archives are zip files themselves."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return "excel"
    is_numpy = path.suffix.lower() != ".zip" and all(name.endswith(".npy") for name in names)
    return "numpy" if is_numpy else None


def _read(file: FileSettings, file_format: Format, expected: set[str], as_text: set[str]) -> Table:
    if file_format == "numpy":
        from l0fusion.data.reading.formats.arrays import read_arrays

        return read_arrays(file)
    if file_format == "csv":
        from l0fusion.data.reading.formats.delimited import read_delimited

        return read_delimited(file, expected, as_text)
    if file_format == "excel":
        from l0fusion.data.reading.formats.excel import read_excel

        return read_excel(file, expected, as_text)
    if file_format == "r":
        from l0fusion.data.reading.formats.r_tables import read_r

        return read_r(file, expected)
    if file_format == "parquet":
        from l0fusion.data.reading.formats.typed import read_parquet

        return read_parquet(file)
    from l0fusion.data.reading.formats.statistical import read_statistical

    return read_statistical(file, file_format, expected)
