"""Telling the system which pages are needed next, and which no more."""

import ctypes
import mmap
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

# A smaller file may stay mapped, since mapping its pages again costs as much as a pass.
_LARGE_FILE = 256 * 2**20


def read_ahead(part: NDArray[Any]) -> None:
    """Start reading a short stretch of a large mapped file, and nothing around it."""
    if part.flags.forc:
        _advise(part, "MADV_WILLNEED")


def read_in_bulk(whole: NDArray[Any]) -> None:
    """Let a pass read a large mapped file in huge pages, which the system handles far faster."""
    with suppress(OSError):  # not every Linux has them
        _advise(whole, "MADV_HUGEPAGE")


def release(part: NDArray[Any]) -> None:
    """Take a part of a large mapped file off this process's memory. The system may cache it."""
    _advise(part, "MADV_DONTNEED")


def release_freed() -> None:
    """Hand back freed memory. glibc keeps for each thread the most that it ever used."""
    if trim := getattr(ctypes.pythonapi, "malloc_trim", None):
        trim(0)


def _owner(part: NDArray[Any]) -> Any:
    while isinstance(part.base, np.ndarray):
        part = part.base
    return part


def is_large_file(part: NDArray[Any]) -> bool:
    owner = _owner(part)
    # The changes to a copy-on-write map are in its pages alone, so these must stay.
    return isinstance(owner, np.memmap) and owner.mode != "c" and owner.nbytes >= _LARGE_FILE


def _advise(part: NDArray[Any], advice: str) -> None:
    if not (part.size and is_large_file(part) and hasattr(mmap, advice)):
        return
    owner = _owner(part)
    origin = byte_bounds(np.frombuffer(owner.base, np.uint8))[0]
    first, end = (address - origin for address in byte_bounds(part))
    first -= first % mmap.PAGESIZE
    owner.base.madvise(getattr(mmap, advice), first, end - first)
