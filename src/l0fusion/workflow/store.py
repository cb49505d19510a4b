"""An artifact: the folder that one job fills, and that appears in one rename."""

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from l0fusion.errors import L0FusionError
from l0fusion.storage.files import write_text

CONTENTS = ".contents.json"
# Marks what met its job's deadline, and all that is made from it.
_CUT_SHORT = ".cut-short"
# Carries --latency-wait to a cluster's jobs, which need it before Snakemake reads its options.
LATENCY_VARIABLE = "L0FUSION_LATENCY_WAIT"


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


def wait_for(path: Path, has_shown: Callable[[Path], bool]) -> None:
    """Wait for what another host wrote. A network disk may show a folder before its files."""
    if LATENCY_VARIABLE not in os.environ or has_shown(path):
        return
    seconds = int(os.environ[LATENCY_VARIABLE])
    print(f"Waiting at most {seconds} s for {path}", flush=True)
    give_up = time.monotonic() + seconds
    while not has_shown(path):
        if time.monotonic() > give_up:
            raise L0FusionError(
                f"{path} did not show in full within {seconds} s. Check that all nodes see the "
                "result folder. On a slow network disk, add `-- --latency-wait SECONDS`."
            )
        time.sleep(0.5)


def mark_cut_short(folder: Path, allowance: str) -> None:
    write_text(folder / _CUT_SHORT, allowance)


def was_cut_short(folder: Path) -> bool:
    return (folder / _CUT_SHORT).exists()


def deserves_more_time(folder: Path, allowance: str) -> bool:
    """A result that a time limit cut short holds only under that very limit."""
    return was_cut_short(folder) and (folder / _CUT_SHORT).read_text(encoding="utf-8") != allowance
