"""Refusing tables that are too large, before they fill the memory."""

import sys
from contextlib import suppress
from pathlib import Path

from l0fusion.errors import L0FusionError

MAX_CELLS = 2_000_000_000
MAX_COLUMNS = 5_000_000
# A table with more columns is never guessed to be in the long layout.
WIDEST_LONG = 100
# Work on this many cells at a time, so that temporary arrays stay in the processor's cache.
BLOCK_CELLS = 100_000


def check_size(
    source: str, n_rows: float, n_columns: int, bytes_per_cell: int, held: int = 0
) -> None:
    """Stop if a table is over the limits, or if all but the `held` bytes of it would not fit."""
    size = f"{source}: about {n_rows:,.0f} rows × {n_columns:,} columns"
    if n_rows * n_columns > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise L0FusionError(
            f"{size} is too large: the limits are {MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns."
        )
    check_memory(size, n_rows * n_columns * bytes_per_cell - held)


def check_memory(subject: str, needed: float) -> None:
    """Stop if `needed` bytes are not free."""
    if needed > 50e6 and needed > (free := free_memory()):
        raise L0FusionError(
            f"{subject} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            "free. Use a larger machine, fewer columns, or a NumPy .npy file, which needs least."
        )


def free_memory() -> float:
    """Take the least of the machine's free memory and the limits of container and process."""
    import psutil

    bounds = [float(psutil.virtual_memory().available)]
    for limit_file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            bounds.append(float(Path("/sys/fs/cgroup", limit_file).read_text()))
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            bounds.append(limit)
    return min(bounds)


def column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Cut the columns of a matrix into blocks of about BLOCK_CELLS cells."""
    step = max(8, BLOCK_CELLS // max(1, n_rows))
    return [slice(start, min(start + step, n_columns)) for start in range(0, n_columns, step)]
