"""Refusing tables that are too large, before they fill the memory."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from l0fusion.errors import L0FusionError

MAX_CELLS = 2_000_000_000
MAX_COLUMNS = 5_000_000
# A matrix with more cells is kept on the disk, and may stay in single precision.
LARGE_CELLS = 2**25
# A table with more columns is never guessed to be in the long layout.
WIDEST_LONG = 100
# Work on this many cells at a time, so that temporary arrays stay in the processor's cache.
BLOCK_CELLS = 100_000
# By controller, for cgroups v2 and v1: the file of the limit, and the key of the memory in use.
_CGROUPS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def is_large(n_rows: float, n_columns: int) -> bool:
    return n_rows * n_columns > LARGE_CELLS


def check_size(source: str, n_rows: float, n_columns: int, bytes_per_cell: int = 0) -> None:
    """Stop if a table is over the limits, or if it would not fit the memory."""
    size = f"{source}: about {n_rows:,.0f} rows × {n_columns:,} columns"
    if n_rows * n_columns > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise L0FusionError(
            f"{size} is too large: the limits are {MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. "
            "Save fewer rows or columns."
        )
    check_memory(size, n_rows * n_columns * bytes_per_cell)


def check_memory(subject: str, needed: float) -> None:
    """Stop if `needed` bytes are not free."""
    if needed > 50e6 and needed > (free := free_memory()):
        raise L0FusionError(
            f"{subject} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            "free. Use a larger machine, a larger job (`resources.memory_mb`) or a smaller file."
        )


def free_memory() -> float:
    """Take the least of the machine's free memory and the limits of job and process."""
    import psutil

    bounds = [float(psutil.virtual_memory().available), *cgroup_room()]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            bounds.append(limit)
    return min(bounds)


def cgroup_room(root: Path = Path("/")) -> Iterator[float]:
    """Give what is left under the limit of this process's cgroup, and under each ancestor's."""
    own = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, (limit_file, in_use) in _CGROUPS.items():
        group = Path(own[controller].lstrip("/"))
        for each in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controller / each
            # A container sees only some of these folders, and "max" is no limit.
            with suppress(OSError, ValueError):
                yield max(0.0, float((folder / limit_file).read_text()) - _held(folder, in_use))


def _held(folder: Path, key: str) -> float:
    """Count no cached files, which the kernel gives up when asked."""
    with suppress(OSError, ValueError, KeyError):
        return float(dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))[key])
    return 0.0


def column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Cut the columns of a matrix into blocks of about BLOCK_CELLS cells."""
    step = max(8, BLOCK_CELLS // max(1, n_rows))
    return [slice(start, min(start + step, n_columns)) for start in range(0, n_columns, step)]
