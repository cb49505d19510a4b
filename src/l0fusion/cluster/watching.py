"""Following submitted jobs to their end, whatever SLURM tells of them or forgets."""

import asyncio
import os
import shlex
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import snakemake_executor_plugin_slurm as slurm_plugin

from l0fusion.cluster import reasons
from l0fusion.cluster.client import UNANSWERED, ask, complaint, squeue
from l0fusion.cluster.direct import members_of
from l0fusion.cluster.queue import record_waits
from l0fusion.errors import ERROR, FINISHED

_POLL_SECONDS = (2.0, 20.0)
_TICK_SECONDS = 0.2
_EARLY_LOOKS = 3
_EPILOG_SECONDS = 60
# A reason for waiting may be stale until the scheduler's next full pass, by default one a minute.
_HOPELESS_SECONDS = 75
# Preemption is no fault of the job, so this many cost it no attempt.
_FREE_PREEMPTIONS = 5


class _Listed(NamedTuple):
    state: str | None = None
    partition: str = ""
    reason: str = ""


class WatchingExecutor(slurm_plugin.Executor):
    """The plugin waits for ever on a job that is preempted, unlisted, or unable to start."""

    next_seconds_between_status_checks: float

    def __init__(self, workflow: Any, logger: Any, run_folder: Path) -> None:
        # The base class starts the thread that reads these.
        self.run_folder = run_folder
        self._preemptions: Counter[Any] = Counter()
        self._waits: dict[str, str] = {}
        super().__init__(workflow, logger)
        self._receipts = self.tmpdir  # made on first use, which must not be in two threads

    def _receipt(self, job: Any, outcome: str) -> Path:
        name = f"{job.jobid}.{job.attempt}.{self._preemptions[job]}.{outcome}"
        return Path(self._receipts, name)

    def get_job_exec_suffix(self, job: Any) -> str:
        """Have the job tell whether it made its outputs. Those that exist may be old or partial."""
        made, failed = (shlex.quote(str(self._receipt(job, end))) for end in ("made", "failed"))
        return f"touch {made} || {{ touch {failed}; false; }}"

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        waits: dict[str, str] = {}
        listed = self._list(active_jobs) if active_jobs else {}
        is_quiet = bool(active_jobs)
        for info in active_jobs:
            seen = listed.get(info.external_jobid, _Listed())
            if info.aux.get("seen") != seen:
                info.aux |= {"seen": seen, "since": time.monotonic()}
                is_quiet = False
            seconds = time.monotonic() - info.aux["since"]
            if self._settle(info, seen, seconds):
                is_quiet = False
                continue
            if wait := _wait_of(seen, seconds):
                waits[str(_current_log(info.job) or info.job.name)] = wait
            yield info
        self._tell(waits)
        least, most = _POLL_SECONDS
        longer = min(most, self.next_seconds_between_status_checks + 1)
        self.next_seconds_between_status_checks = longer if is_quiet else least

    def _list(self, active_jobs: list[Any]) -> dict[str, _Listed]:
        ids = [info.external_jobid for info in active_jobs]
        chosen = f"--user={os.getuid()}", f"--jobs={','.join(ids)}", *self._clusters()
        try:
            return {id: _Listed(*rest) for id, *rest in squeue("TPr", "--states=all", *chosen)}
        except UNANSWERED as error:
            # Jobs go on while the controller is away.
            return dict.fromkeys(ids, _Listed("UNANSWERED", "", complaint(error)))

    def _clusters(self) -> list[str]:
        """A rule's resources may name another cluster."""
        return ["--clusters=all"] if self._submitted_job_clusters else []

    def _settle(self, info: Any, seen: _Listed, seconds: float) -> bool:
        """Report a job that has ended, or that never will. It has been as `seen` for `seconds`."""
        job, state = info.job, seen.state
        if state == "COMPLETED" or (state != "RUNNING" and self._receipt(job, "made").exists()):
            if not self.workflow.executor_settings.keep_successful_logs:
                with suppress(OSError):
                    info.aux["slurm_logfile"].unlink()
            self.report_job_success(info)
        elif state == "PENDING":
            cause = reasons.why_hopeless(info.external_jobid, seen.reason, seen.partition)
            if cause is None or seconds < _HOPELESS_SECONDS:
                return False
            self._cancel(info)
            job.attempt = job.restart_times + 1  # a retry would ask for still more
            self.report_job_error(info, msg=cause)
        elif state == "PREEMPTED" and self._preemptions[job] < _FREE_PREEMPTIONS:
            self.logger.warning(f"SLURM preempted job {info.external_jobid}. Submitting it again.")
            self._cancel(info)
            self._preemptions[job] += 1
            self.run_job(job)
        elif self._has_failed(job, state, seconds):
            self._cancel(info)
            log, has_begun = info.aux["slurm_logfile"], any(map(os.path.exists, job.log))
            state = "FAILED" if state == "UNANSWERED" else state
            cause = reasons.why_failed(info.external_jobid, state, log, has_begun)
            self.report_job_error(info, msg=cause, aux_logs=[str(log)])
        else:
            return False
        return True

    def _has_failed(self, job: Any, state: str | None, seconds: float) -> bool:
        if state in (None, "UNANSWERED"):
            # A killed job leaves no receipt, but a network disk may also show one late.
            is_lost = state is None and seconds >= self.workflow.execution_settings.latency_wait
            return is_lost or self._receipt(job, "failed").exists()
        return state == "FAILED" or state in reasons.ENDINGS

    def _cancel(self, info: Any) -> None:
        """Make sure that SLURM does not start the job again beside its retry."""
        with suppress(*UNANSWERED):
            ask("scancel", "--quiet", *self._clusters(), info.external_jobid)

    def _tell(self, waits: dict[str, str]) -> None:
        for wait in sorted({*waits.values()} - {*self._waits.values()}):
            self.logger.info(f"A job waits: {wait}")
        if waits != self._waits:
            self._waits = waits
            with suppress(OSError):
                record_waits(self.run_folder, waits)

    async def sleep(self) -> None:
        """Wake on Ctrl-C, and look soon at a new job and at one that has left its receipt."""
        for tick in range(round(self.next_seconds_between_status_checks / _TICK_SECONDS)):
            has_news = any("seen" not in info.aux for info in self.active_jobs)
            if not self.wait or (has_news and tick * _TICK_SECONDS >= _POLL_SECONDS[0]):
                return
            await asyncio.sleep(_TICK_SECONDS)
            if any(map(self._is_ending, list(self.active_jobs))):
                return

    def _is_ending(self, info: Any) -> bool:
        """SLURM may list a job for long after its receipt, and must not be asked at every tick."""
        looks = info.aux.get("early_looks", 0)
        if looks < _EARLY_LOOKS and self._receipt(info.job, "made").exists():
            info.aux["early_looks"] = looks + 1
            return True
        return False

    def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        """Add the cause to the rule's log, unless the job has given its own."""
        if log := _current_log(job_info.job):
            with suppress(OSError):
                log.parent.mkdir(parents=True, exist_ok=True)
                with log.open("a+", encoding="utf-8", errors="replace") as stream:
                    stream.seek(0)
                    if not any(line.startswith(ERROR) for line in stream):
                        stream.write(f"{ERROR}{reasons.why_refused(msg or '')}\n")
        super().report_job_error(job_info, msg=msg, **details)

    def handle_job_error(self, job: Any) -> None:
        """Snakemake has made empty logs for a group's members that never began, as if they had."""
        super().handle_job_error(job)
        for log in map(Path, job.log if job.is_group() else ()):
            with suppress(OSError):
                if not log.stat().st_size:
                    log.unlink()


def _current_log(job: Any) -> Path | None:
    """Give a job's log; of a group, that of the first member that has not finished."""
    logs = [Path(log) for member in members_of(job) for log in member.log[:1]]
    return next((log for log in logs[:-1] if not _has_finished(log)), logs[-1] if logs else None)


def _has_finished(log: Path) -> bool:
    with suppress(OSError):
        return f"\n{FINISHED}".encode() in log.read_bytes()
    return False


def _wait_of(seen: _Listed, seconds: float) -> str | None:
    if seen.state is None:
        return "SLURM no longer lists it, and its outputs have not shown yet"
    if seen.state == "UNANSWERED":
        return f"SLURM does not answer ({seen.reason})"
    if seen.state == "PENDING":
        return None if seen.reason == "None" else reasons.describe_wait(seen.reason)
    is_usual = seen.state == "RUNNING" or (seen.state == "COMPLETING" and seconds < _EPILOG_SECONDS)
    return None if is_usual else reasons.describe_wait(seen.state)
