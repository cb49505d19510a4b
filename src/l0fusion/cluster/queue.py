"""A run's jobs in SLURM's queue: why they wait, and clearing those of a killed run."""

import hashlib
import json
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from l0fusion.cluster.client import UNANSWERED, ask, complaint, squeue
from l0fusion.errors import L0FusionError
from l0fusion.storage.files import write_text

# Holds the SLURM job name of a run for as long as that run may have jobs in the queue.
_RECORD = ".slurm-run"
_WAITS = "waits.json"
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


def record_waits(run_folder: Path, waits: dict[str, str]) -> None:
    """Note why each waiting job waits, under the path of its log."""
    write_text(run_folder / _WAITS, json.dumps(waits))


def why_waiting(run_folder: Path) -> dict[tuple[str, ...], str]:
    """Give those reasons, by the folder's and the file's name of the log."""
    with suppress(OSError, ValueError):
        waits = json.loads((run_folder / _WAITS).read_text(encoding="utf-8"))
        return {Path(log).parts[-2:]: reason for log, reason in waits.items()}
    return {}


def job_name_prefix(out: Path) -> str:
    """Name jobs after their result folder, so that a copy of it never claims them."""
    return "l0fusion-" + hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:8]


def record_run(out: Path, job_name: str) -> None:
    """Note a run's job name. This must come before its first submission."""
    write_text(out / _RECORD, job_name + "\n")


def _recorded_name(out: Path) -> str | None:
    """Give the job name of the last run in `out`, if that may have jobs in the queue."""
    with suppress(FileNotFoundError):
        job_name = (out / _RECORD).read_text(encoding="utf-8").strip()
        if job_name.startswith(job_name_prefix(out)):
            return job_name
    return None


def queued_jobs(out: Path) -> dict[str, str]:
    """Give the state of each of that run's jobs in the queue. Raises one of `UNANSWERED`."""
    job_name = _recorded_name(out)
    rows = squeue("T", f"--name={job_name}") if job_name else []
    return {row[0]: row[1] for row in rows}


def cancel_leftover_jobs(out: Path) -> None:
    """Cancel the jobs of the last run in `out`, and wait until none can write any more.

    The caller must hold the folder's lock, or this would cancel a live run's jobs.
    """
    record = out / _RECORD
    if job_name := _recorded_name(out):
        try:
            _drain(job_name)
        except UNANSWERED as error:
            raise L0FusionError(
                f"An earlier run in {out} may still have SLURM jobs, named {job_name}, and they "
                f"could not be cancelled: {complaint(error)}\nRun the command again on the "
                f"login node. If you know that the jobs are gone, delete {record}."
            ) from error
    record.unlink(missing_ok=True)


def _drain(job_name: str) -> None:
    give_up = time.monotonic() + _CANCEL_SECONDS
    pause = 0.25
    # Cancel on each round: a killed run's last sbatch may land late.
    while squeue("T", f"--name={job_name}"):
        if time.monotonic() > give_up:
            raise TimeoutError(f"they were still in the queue after {_CANCEL_SECONDS} s")
        ask("scancel", "--quiet", f"--name={job_name}")
        time.sleep(pause)
        pause = min(2 * pause, 10)
