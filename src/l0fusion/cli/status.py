"""`l0fusion status`: how far the latest run in a folder has come."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from l0fusion.cli.logs import STOPPED, Failure, JobRecord, failures
from l0fusion.cli.summary import what_is_left
from l0fusion.cluster.client import UNANSWERED, complaint
from l0fusion.cluster.queue import queued_jobs, why_waiting
from l0fusion.errors import L0FusionError
from l0fusion.workflow.lock import live_run
from l0fusion.workflow.publishing import PUBLISHERS, holds_results

_STATES = ("done", "running", "waiting", "unknown", "failed", "left")
_LOG_LINES = 15


def describe_status(root: Path) -> str:
    out = root.absolute()
    holder = live_run(out)
    runs = list(out.glob("cache/runs/[!.]*"))
    jobs = [job for run in runs for job in JobRecord.all_of(run)]
    if not jobs:
        if holder:
            return f"A run is starting ({holder})."
        if holds_results(root):
            return f"Finished: {out} holds whole results, but no record of the jobs."
        raise L0FusionError(f"No run has started in {root}. Give the folder that --out named.")
    # Jobs outlive the command that submitted them. SLURM is asked before the logs are read, so
    # that a job which ends in between counts as done.
    in_queue, silence = {}, None
    try:
        in_queue = {} if holder else queued_jobs(out)
    except UNANSWERED as error:
        silence = complaint(error)
    unfinished = failures(jobs)
    states = {begun.job: _state(begun, holder, in_queue, silence) for begun in unfinished}
    queue = why_waiting(runs[0]) if holder else {}
    waits = {job: wait for job in jobs if (wait := job.wait_in(queue)) and not job.is_done}
    states |= dict.fromkeys(waits, "waiting")
    failed = [failure for failure in unfinished if states[failure.job] == "failed"]
    lines = [_headline(out, jobs, holder, bool(failed))]
    if in_queue:
        lines.append(
            f"The command that started the run has ended, but SLURM still has {len(in_queue)} of "
            "its jobs. Let them finish: running the command again cancels them."
        )
    if "unknown" in states.values():
        lines.append(f"Some jobs may still be running. SLURM cannot be asked from here: {silence}")
    lines += ["", *_table(jobs, states)]
    running = (job for job, state in states.items() if state == "running")
    if long := [f"{job.label}: {progress}" for job in running if (progress := job.progress())]:
        lines += ["", *long]
    if waits:
        lines += ["", *dict.fromkeys(f"{job.rule} waits: {wait}" for job, wait in waits.items())]
    for failure in failed:
        lines += ["", *_failure_lines(failure)]
    return "\n".join(lines)


def _state(
    begun: Failure, holder: str | None, in_queue: dict[str, str], silence: str | None
) -> str:
    """Tell a job that failed from one that is at work. Neither has finished its log."""
    if begun.cause != STOPPED:
        return "failed"
    if holder:
        return "running"
    slurm_id = begun.job.slurm_id
    if slurm_id in in_queue:
        return "waiting" if in_queue[slurm_id] == "PENDING" else "running"
    return "unknown" if silence and slurm_id else "failed"


def _headline(out: Path, jobs: list[JobRecord], holder: str | None, failed: bool) -> str:
    if holder:
        return f"Running ({holder})."
    goals = [holds_results(out, job.rule) for job in jobs if job.rule in PUBLISHERS]
    if goals and all(goals) and all(job.is_done for job in jobs):
        return f"Finished: the results in {out} are complete."
    return f"{'Stopped' if failed else 'Not complete'}. {what_is_left(out, jobs)}"


def _table(jobs: list[JobRecord], states: dict[JobRecord, str]) -> Iterator[str]:
    counts: dict[str, Counter[str]] = {}
    for job in jobs:
        state = states.get(job) or ("done" if job.is_done else "left")
        counts.setdefault(job.rule, Counter())[state] += 1
    width = max(map(len, counts))
    for rule, count in counts.items():
        parts = [f"{count[state]} {state}" for state in _STATES if count[state]]
        yield f"{rule:<{width}}  {', '.join(parts)}"


def _failure_lines(failure: Failure) -> Iterator[str]:
    yield f"Failed: {failure.job.label}. {failure.cause}"
    yield f"Log: {failure.job.log}"
    tail = (failure.job.read_log() or "").splitlines()[-_LOG_LINES:]
    yield textwrap.indent("\n".join(tail), "  | ")
