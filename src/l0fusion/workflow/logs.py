"""What the jobs' logs say, in words for the user."""

import errno
import re
from dataclasses import dataclass
from pathlib import Path

from l0fusion.errors import L0FusionError
from l0fusion.workflow.plan import Plan
from l0fusion.workflow.tasks import Job

NOTE = "note: "
ERROR = "error: "
FINISHED = "Finished in "
STOPPED = "The job was stopped before it finished: interrupted, killed, or out of memory or time."
MAKE_ROOM = "Is the disk full? Make room and run again."
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    job: Job
    cause: str
    log: Path


def explain(error: BaseException) -> str:
    """Put an exception into a sentence."""
    if isinstance(error, L0FusionError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --cores, or on a cluster raise resources.memory_mb."
    if reason := _lack_of_room(error):
        return f"Cannot write a file: {reason}. {MAKE_ROOM}"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.strerror}: {error.filename}"
    return f"{type(error).__name__}: {error}"


def _lack_of_room(error: BaseException | None) -> str | None:
    """Look behind the error too, since a writer may fail again while it cleans up."""
    while error is not None:
        # NumPy reports a short write without an error number.
        short = re.search(r"\d+ requested and \d+ written", str(error))
        if isinstance(error, OSError) and (error.errno in _NO_ROOM or short):
            return error.strerror or "the write was cut short"
        error = error.__context__
    return None


def read_log(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None


def notes_in(log: str) -> list[str]:
    return re.findall(f"^{NOTE}(.*)\n", log, re.M)


def cause_in(log: str) -> str | None:
    """Give the first error of a log. It may run over several lines."""
    found = re.search(f"^{ERROR}(.*?)(?=^{ERROR}|\\Z)", log, re.M | re.S)
    return found[1].strip() if found else None


def failures(plan: Plan) -> list[Failure]:
    """List the jobs that began and did not finish."""
    found = []
    for job in plan.to_run:
        path = plan.folder.log(job.id)
        log = read_log(path)
        if log is not None and f"\n{FINISHED}" not in log and not plan.is_finished(job):
            found.append(Failure(job, cause_in(log) or STOPPED, path))
    return found


def describe_failures(failed: list[Failure]) -> str:
    """Give each cause once, with the log of the first job that met it."""
    causes: dict[str, list[Failure]] = {}
    for failure in failed:
        causes.setdefault(failure.cause, []).append(failure)
    lines = []
    for cause, (first, *others) in causes.items():
        more = f" and {len(others)} more" if others else ""
        lines += [ERROR + cause, f"  job: {label(first.job)}{more}", f"  log: {first.log}"]
    return "\n".join(lines)


def label(job: Job) -> str:
    return job.rule if len(job.tasks) == 1 and job.title == "all" else f"{job.rule} {job.title}"
