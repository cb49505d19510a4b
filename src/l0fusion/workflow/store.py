"""An artifact: the folder that one job fills, and that appears in one rename."""

import json
from contextlib import suppress
from pathlib import Path

from l0fusion._files import write_text

CONTENTS = ".contents.json"
# Marks what met its job's deadline, and all that is made from it.
_CUT_SHORT = ".cut-short"


def seal(folder: Path) -> None:
    """List the files. Clusters purge old files from scratch space, and leave the folders."""
    files = (file for file in folder.rglob("*") if file.is_file())
    sizes = {file.relative_to(folder).as_posix(): file.stat().st_size for file in files}
    write_text(folder / CONTENTS, json.dumps(sizes))


def is_whole(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        sizes = json.loads((folder / CONTENTS).read_text(encoding="utf-8"))
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    return False


def mark_cut_short(folder: Path, minutes: int | None) -> None:
    write_text(folder / _CUT_SHORT, f"resources.minutes: {minutes}\n")


def was_cut_short(folder: Path) -> bool:
    return (folder / _CUT_SHORT).exists()


def deserves_more_time(folder: Path, minutes: int | None) -> bool:
    """A result that a job's time limit cut short holds only until that limit is changed."""
    return was_cut_short(folder) and (folder / _CUT_SHORT).read_text().split()[-1:] != [
        f"{minutes}"
    ]
