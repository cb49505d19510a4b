"""The memory and time that a job asks for, and the time that is left to it."""

import math
import os
import re
import time
from contextlib import suppress

from l0fusion.cluster.client import UNANSWERED, squeue
from l0fusion.cluster.settings import ResourceSettings, SlurmSettings

# Cells per byte of an input file that has not been read yet; compression can hide more.
CELLS_PER_BYTE = 0.25
# Snakemake, and the script with its compiled kernels.
_BASE_MB = 1500
BASE_MINUTES = 10
# A job needs time to write its result after the solver stops.
_RESERVE_SECONDS = 20.0
_RESERVE_SHARE = 0.05
_DURATION = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")


def memory_mb(settings: ResourceSettings, cells: float, attempt: int) -> int:
    return (settings.memory_mb or _BASE_MB + math.ceil(8 * cells / 1e6)) << (attempt - 1)


def minutes(settings: ResourceSettings, work: float, attempt: int) -> int:
    return (settings.minutes or BASE_MINUTES + math.ceil(work)) << (attempt - 1)


def job_deadline() -> float | None:
    """Give the `time.time()` at which solvers must stop, or None outside a time-limited job."""
    end = _allocation_end()
    if end is None:
        return None
    return end - max(_RESERVE_SECONDS, _RESERVE_SHARE * (end - time.time()))


def time_allowance(resources: ResourceSettings, slurm: SlurmSettings, submits: bool) -> str:
    """Name all that limits the time of a run's jobs, which it `submits` or else runs itself."""
    if submits:
        partition = slurm.partition or os.environ.get("SBATCH_PARTITION")
        return f"minutes: {resources.minutes}, partition: {partition}"
    return f"minutes: {resources.minutes}, end of the allocation: {_allocation_end()}"


def _allocation_end() -> int | None:
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdigit():
        return None
    # SLURM exports the end time from version 23.02 on.
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit():
        return int(end)
    with suppress(*UNANSWERED):
        return next((int(end) for _, end in squeue("e", f"--jobs={job}") if end.isdigit()), None)
    return None


def parse_duration(text: str) -> int | None:
    """Read SLURM's [[days-]hours:]minutes:seconds as seconds. Words such as UNLIMITED give None."""
    match = _DURATION.match(text.strip())
    if match is None:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
