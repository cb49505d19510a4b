"""Hashing files, and writing them so that a crash never leaves half of one."""

import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

_SLOW_TO_HASH = 100_000_000
# Some file systems stamp changes this coarsely, so a second one could hide behind the first.
_SECONDS_TO_SETTLE = 2


def checksum(path: Path | str) -> str:
    """Give a file's SHA-256. A process hashes a large file again only if that was touched."""
    found = Path(path).stat()
    stamp = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    is_settled = time.time() - found.st_ctime > _SECONDS_TO_SETTLE
    hashed = _remembered if is_settled and found.st_size >= _SLOW_TO_HASH else _hashed
    return hashed(Path(path).resolve(), stamp)


def _hashed(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_remembered = cache(_hashed)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it to `path` on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The suffix stays last, because writers choose their format by it.
    temporary = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
