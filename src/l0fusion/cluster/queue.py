"""Starting the workflow on SLURM, and clearing the queue of a run that was killed."""

import hashlib
import os
import shutil
import subprocess
import time
from functools import cache
from pathlib import Path
from typing import Any

from l0fusion._files import write_text
from l0fusion.cluster.limits import parse_duration
from l0fusion.errors import L0FusionError

# Holds the SLURM job name of a run for as long as that run may have jobs in the queue.
_RECORD = ".slurm-run"
_CANCEL_SECONDS = 300


def snakemake_arguments(profile_folder: Path) -> list[str]:
    """Give the arguments that send Snakemake's jobs to SLURM."""
    if shutil.which("sbatch") is None:
        raise L0FusionError(
            "--slurm needs SLURM's sbatch command, which is not on the PATH. "
            "Run this on the cluster's login node, or leave out --slurm."
        )
    return ["--profile", str(profile_folder)]


def on_cluster(workflow: Any) -> bool:
    """Tell whether jobs go to a scheduler. The login node and the nodes get the same answer."""
    return bool(workflow.remote_exec or workflow.resource_settings.nodes is not None)


@cache
def partition_limits(partition: str | None) -> dict[str, int]:
    """Give the most `runtime` and `mem_mb` that a partition offers, as far as SLURM tells."""
    chosen = [f"--partition={partition}"] if partition else []
    try:
        table = _ask_slurm("sinfo", "--noheader", "--exact", "--format=%P %l %m", *chosen)
    except (OSError, subprocess.SubprocessError):
        return {}
    rows = [row for line in table.splitlines() if len(row := line.split()) == 3]
    rows = [row for row in rows if partition or row[0].endswith("*")]  # * marks the default
    limits = {}
    seconds = [limit for _, text, _ in rows if (limit := parse_duration(text))]
    if rows and len(seconds) == len(rows):
        limits["runtime"] = max(1, max(seconds) // 60)
    if memory := [int(text) for _, _, text in rows if text.isdigit()]:
        limits["mem_mb"] = max(memory)
    return limits


def job_name_prefix(out: Path) -> str:
    """Name jobs after their result folder, so that a copy of it never claims them."""
    return "l0fusion-" + hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:8]


def record_run(out: Path, job_name: str) -> None:
    """Note a run's job name. This must come before its first submission."""
    write_text(out / _RECORD, job_name + "\n")


def cancel_leftover_jobs(out: Path) -> None:
    """Cancel the jobs of the last run in `out`, and wait until none can write any more.

    The caller must hold the folder's lock, or this would cancel a live run's jobs.
    """
    record = out / _RECORD
    if not record.exists():
        return
    job_name = record.read_text(encoding="utf-8").strip()
    if job_name.startswith(job_name_prefix(out)):
        try:
            _drain(job_name)
        except (OSError, subprocess.SubprocessError) as error:
            cause = (getattr(error, "stderr", None) or str(error)).strip()
            raise L0FusionError(
                f"An earlier run in {out} may still have SLURM jobs, named {job_name}, and they "
                f"could not be cancelled: {cause}\nRun the command again on the login node. "
                f"If you know that the jobs are gone, delete {record}."
            ) from error
    record.unlink(missing_ok=True)


def _drain(job_name: str) -> None:
    give_up = time.monotonic() + _CANCEL_SECONDS
    pause = 0.25
    # Cancel on each round: a killed run's last sbatch may land late.
    while _ask_slurm("squeue", "--noheader", "--all", f"--name={job_name}", "--format=%i"):
        if time.monotonic() > give_up:
            raise TimeoutError(f"they were still in the queue after {_CANCEL_SECONDS} s")
        _ask_slurm("scancel", "--quiet", f"--name={job_name}")
        time.sleep(pause)
        pause = min(2 * pause, 10)


def _ask_slurm(*command: str) -> str:
    # Defaults from the user's shell, such as SQUEUE_STATES, would hide jobs.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SQUEUE_", "SCANCEL_", "SINFO_"))
    }
    answer = subprocess.run(
        command, capture_output=True, text=True, env=environment, timeout=60, check=True
    )
    return answer.stdout.strip()
