"""The memory and time that a job asks for, and the time that is left to it."""

import math
import os
import re
import subprocess
import time

from l0fusion.cluster.settings import ResourceSettings

# Cells per byte of an input file that has not been read yet; compression can hide more.
CELLS_PER_BYTE = 0.25
# Two Snakemake processes and the script with its compiled kernels.
_BASE_MB = 1500
_BASE_MINUTES = 10
# A job needs time to write its result after the solver stops.
_RESERVE_SECONDS = 20.0
_RESERVE_SHARE = 0.05
_DURATION = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")


def memory_mb(settings: ResourceSettings, cells: float, attempt: int) -> int:
    return (settings.memory_mb or _BASE_MB + math.ceil(8 * cells / 1e6)) << (attempt - 1)


def minutes(settings: ResourceSettings, work: float, attempt: int) -> int:
    return (settings.minutes or _BASE_MINUTES + math.ceil(work)) << (attempt - 1)


def job_deadline() -> float | None:
    """Give the `time.time()` at which solvers must stop, or None outside a time-limited job."""
    left = _seconds_left()
    if left is None:
        return None
    reserve = max(_RESERVE_SECONDS, _RESERVE_SHARE * left)
    return time.time() + left - reserve


def _seconds_left() -> float | None:
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdigit():
        return None
    # SLURM exports the end time from version 23.02 on.
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit():
        return int(end) - time.time()
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%L"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return parse_duration(answer.stdout)


def parse_duration(text: str) -> int | None:
    """Read SLURM's [[days-]hours:]minutes:seconds as seconds. Words such as UNLIMITED give None."""
    match = _DURATION.match(text.strip())
    if match is None:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
