"""`l0fusion status`: how far the latest run in a folder has come."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from l0fusion.cli.logs import STOPPED, Failure, JobRecord, failures
from l0fusion.cli.summary import what_is_left
from l0fusion.cluster.queue import why_waiting
from l0fusion.errors import L0FusionError
from l0fusion.workflow.lock import live_run
from l0fusion.workflow.publishing import PUBLISHERS, holds_results

_STATES = ("done", "running", "waiting", "failed", "left")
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
    unfinished = failures(jobs)
    # While the run lives, a log without an error is that of a job at work.
    failed = [failure for failure in unfinished if not (holder and failure.cause == STOPPED)]
    states = {failure.job: "running" for failure in unfinished}
    states |= {failure.job: "failed" for failure in failed}
    queue = why_waiting(runs[0]) if holder else {}
    waits = {job: wait for job in jobs if (wait := job.wait_in(queue))}
    states |= dict.fromkeys(waits, "waiting")
    lines = [_headline(out, jobs, holder, bool(failed)), "", *_table(jobs, states)]
    if waits:
        lines += ["", *dict.fromkeys(f"{job.rule} waits: {wait}" for job, wait in waits.items())]
    for failure in failed:
        lines += ["", *_failure_lines(failure)]
    return "\n".join(lines)


def _headline(out: Path, jobs: list[JobRecord], holder: str | None, failed: bool) -> str:
    if holder:
        return f"Running ({holder})."
    goals = [out / PUBLISHERS[job.rule] for job in jobs if job.rule in PUBLISHERS]
    if goals and all(map(holds_results, goals)) and all(job.is_done for job in jobs):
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
