"""The `slurm` settings, and the time that is left to a job."""

import os
import re
import subprocess
import time
from typing import Annotated

from pydantic import Field, StringConstraints

from l0fusion._section import Section

SlurmName = Annotated[str, StringConstraints(pattern=r"^\w[\w.,@+-]*$")]
FeatureExpression = Annotated[str, StringConstraints(pattern=r"^[\w.,:&|*()\[\]-]+$")]

# A job needs time to write its result after the solver stops.
_RESERVE_SECONDS = 20.0
_RESERVE_SHARE = 0.05
_DURATION = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")


class SlurmSettings(Section):
    """Where and how jobs are submitted. Time, memory and threads are under `resources`."""

    partition: SlurmName | None = Field(
        default=None, description="Partition for all jobs; null takes the cluster's default."
    )
    account: SlurmName | None = Field(
        default=None, description="Account to charge; null takes your default account."
    )
    qos: SlurmName | None = Field(
        default=None, description="Quality of service; null takes your default."
    )
    constraint: FeatureExpression | None = Field(
        default=None, description="Node features that jobs need, as for sbatch --constraint."
    )
    jobs: int = Field(default=50, ge=1, description="Most jobs in the queue at one time.")
    retries: int = Field(
        default=2, ge=0, description="Times a failed job is tried again, with more time and memory."
    )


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
