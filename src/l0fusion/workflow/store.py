"""The cache: one folder for each finished task."""

import errno
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from l0fusion._files import write_text
from l0fusion.workflow.layout import CONTENTS, ResultFolder, is_publisher
from l0fusion.workflow.publishing import is_published
from l0fusion.workflow.tasks import Task

# Marks a task that met its job's deadline, and all that is made from it.
_CUT_SHORT = ".cut-short"


def is_done(folder: ResultFolder, task: Task, settings: dict[str, Any]) -> bool:
    """A result that a job's time limit cut short holds only until that limit is changed."""
    if is_publisher(task.rule):
        place = folder.root / task.params["subfolder"]
        stored = is_published(place, task.key)
    else:
        place = folder.artifact(task.id)
        stored = _is_whole(place)
    if stored and was_cut_short(place):
        return (place / _CUT_SHORT).read_text(encoding="utf-8") == _time_allowed(settings)
    return stored


def was_cut_short(artifact: Path) -> bool:
    return (artifact / _CUT_SHORT).exists()


def mark_cut_short(artifact: Path, settings: dict[str, Any]) -> None:
    write_text(artifact / _CUT_SHORT, _time_allowed(settings))


def seal(finished: Path) -> None:
    """List a task's files. Clusters purge old files from scratch space, and leave the folders."""
    files = (file for file in finished.rglob("*") if file.is_file())
    sizes = {file.relative_to(finished).as_posix(): file.stat().st_size for file in files}
    write_text(finished / CONTENTS, json.dumps(sizes))


def store(finished: Path, artifact: Path) -> None:
    artifact.parent.mkdir(parents=True, exist_ok=True)
    try:
        finished.rename(artifact)
    except OSError as error:
        # Another attempt was quicker. It had the same key, so it holds the same result.
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
            raise


def _is_whole(artifact: Path) -> bool:
    with suppress(OSError, ValueError):
        sizes = json.loads((artifact / CONTENTS).read_text(encoding="utf-8"))
        return all((artifact / name).stat().st_size == size for name, size in sizes.items())
    return False


def _time_allowed(settings: dict[str, Any]) -> str:
    return f"resources.minutes: {settings['resources']['minutes']}\n"
