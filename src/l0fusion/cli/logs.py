"""A run's jobs, and what their logs say, in words for the user."""

import json
import math
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from l0fusion.errors import ERROR, FINISHED, NOTE
from l0fusion.jobs.meter import latest_reading
from l0fusion.storage.files import write_text

if TYPE_CHECKING:
    from l0fusion.workflow.session import Session

STOPPED = "The job was stopped before it finished: interrupted, killed, or out of memory or time."


@dataclass(frozen=True)
class JobRecord:
    """`after` holds the logs of the jobs that must run first."""

    log: Path
    cached: bool = False
    after: tuple[Path, ...] = ()

    @classmethod
    def all_of(cls, run_folder: Path) -> list[Self]:
        """Give the jobs of a run, each after those it needs; none until Snakemake has begun."""
        out = run_folder.parents[2]
        with suppress(OSError, ValueError):
            return [
                cls(out / job["log"], job["cached"], tuple(out / log for log in job["after"]))
                for job in json.loads((run_folder / "jobs.json").read_text(encoding="utf-8"))
            ]
        return []

    @property
    def rule(self) -> str:
        return self.log.parent.name

    @property
    def label(self) -> str:
        batch = self.log.stem.rpartition(".")[0]
        return f"{self.rule} {batch}" if "=" in batch else self.rule

    def wait_in(self, waits: dict[tuple[str, ...], str]) -> str | None:
        return waits.get(self.log.parts[-2:])

    def read_log(self) -> str | None:
        try:
            return self.log.read_text(encoding="utf-8", errors="replace")
        except OSError:
            return None

    def progress(self) -> str | None:
        """Say how far a running job has come, if it is long enough to have told."""
        reading = latest_reading(self.read_log() or "")
        if reading is None:
            return None
        with suppress(OSError):
            # The job logs only when it gets further, and the clock runs on.
            left = reading.seconds_left - max(0, time.time() - self.log.stat().st_mtime)
            if left > 0:
                return f"{reading.percent}%, about {_roughly(left)} left"
        return f"{reading.percent}%"

    @property
    def slurm_id(self) -> str | None:
        found = re.match(r"Started on .*, SLURM job (\d+),", self.read_log() or "")
        return found[1] if found else None

    @property
    def is_done(self) -> bool:
        return self.cached or has_finished(self.read_log())


@dataclass(frozen=True)
class Failure:
    job: JobRecord
    cause: str


def record_jobs(session: "Session") -> None:
    """Note Snakemake's jobs for `JobRecord.all_of`, and remove the old logs of those to run."""
    dag, run, ours = session.workflow.dag, session.run, set(session.graph.rules.values())
    in_order = (
        job for level in dag.toposorted() for job in sorted(level, key=lambda job: str(job.log))
    )
    logs = {
        job: os.path.relpath(job.log[0], session.place(run.out))
        for job in in_order
        if job.rule in ours
    }
    to_run = {job: log for job, log in logs.items() if dag.needrun(job)}
    for log in to_run.values():
        (run.out / log).unlink(missing_ok=True)
    jobs = [
        {
            "log": log,
            "cached": job not in to_run,
            "after": [to_run[other] for other in dag.job_dependencies(job) if other in to_run],
        }
        for job, log in logs.items()
    ]
    write_text(run.folder / "jobs.json", json.dumps(jobs))


def _roughly(seconds: float) -> str:
    if seconds <= 90:
        return f"{5 * math.ceil(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds <= 5400 else f"{seconds / 3600:.1f} h"


def has_finished(log: str | None) -> bool:
    return f"\n{FINISHED}" in (log or "")


def notes_in(log: str) -> list[str]:
    return re.findall(f"^{NOTE}(.*)\n", log, re.M)


def cause_in(log: str) -> str | None:
    """Give the first error of a log. It may run over several lines."""
    found = re.search(f"^{ERROR}(.*?)(?=^{ERROR}|\\Z)", log, re.M | re.S)
    return found[1].strip() if found else None


def failures(jobs: list[JobRecord]) -> list[Failure]:
    """List the jobs that began and did not finish."""
    logs = {job: job.read_log() for job in jobs if not job.cached}
    return [
        Failure(job, cause_in(log) or STOPPED)
        for job, log in logs.items()
        if log is not None and not has_finished(log)
    ]


def describe_failures(failed: list[Failure]) -> str:
    """Give each cause once, with the log of the first job that met it."""
    causes: dict[str, list[JobRecord]] = {}
    for failure in failed:
        causes.setdefault(failure.cause, []).append(failure.job)
    lines = []
    for cause, (first, *others) in causes.items():
        more = f" and {len(others)} more" if others else ""
        lines += [ERROR + cause, f"  job: {first.label}{more}", f"  log: {first.log}"]
    return "\n".join(lines)
