"""Files that gzip, bzip2, xz, Zstandard, zip or tar have packed."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from l0fusion.data.scratch import check_disk
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError

ZSTANDARD, ZIP = b"\x28\xb5\x2f\xfd", b"PK\x03\x04"


def unpacked(raw: IO[bytes]) -> Any:
    """Give a stream of the file's content, which is `raw` itself if it is not compressed."""
    start = raw.read(10)
    raw.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if start.startswith(ZSTANDARD):
        import pyarrow as pa

        return pa.CompressedInputStream(raw, "zstd")
    return bz2.BZ2File(raw) if start[:3] + start[4:] == b"BZh1AY&SY" else raw


def unpack_once(path: Path, folder: Path) -> Path:
    """Write what is under one layer of packing to a new `folder`."""
    folder.mkdir()
    with _content(path) as (name, stream), (folder / Path(name).name).open("wb") as copy:
        while chunk := stream.read(1 << 24):
            check_disk(f"{path.name}, once unpacked,", copy.tell())
            copy.write(chunk)
    return folder / Path(name).name


@contextmanager
def _content(path: Path) -> Iterator[tuple[str, Any]]:
    with path.open("rb") as raw, unpacked(raw) as stream:
        if stream is not raw:
            yield path.stem, stream
        elif raw.read(4) == ZIP:
            with zipfile.ZipFile(path) as archive:
                name = _only_file(path, [n for n in archive.namelist() if not n.endswith("/")])
                yield name, archive.open(name)
        else:
            with tarfile.open(path) as bundle:
                name = _only_file(path, [member.name for member in bundle if member.isfile()])
                yield name, bundle.extractfile(name)


def _only_file(path: Path, names: list[str]) -> str:
    """macOS adds hidden files to an archive."""
    names = [name for name in names if not Path(name).name.startswith(".")]
    if len(names) != 1:
        raise L0FusionError(
            f"{path.name} is an archive of {len(names)} files ({listed(names)}); unpack it first, "
            "and name those that hold the data."
        )
    return names[0]
