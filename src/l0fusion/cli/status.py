"""`l0fusion status`: how far the latest run in a folder has come."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from l0fusion.errors import L0FusionError
from l0fusion.workflow.layout import ResultFolder
from l0fusion.workflow.lock import live_run
from l0fusion.workflow.logs import STOPPED, Failure, failures, label, read_log
from l0fusion.workflow.plan import Plan
from l0fusion.workflow.publishing import holds_results
from l0fusion.workflow.summary import what_is_left

_STATES = ("done", "running", "failed", "left")
_LOG_LINES = 15


def describe_status(root: Path) -> str:
    folder = ResultFolder(root.absolute())
    holder = live_run(folder)
    plan = Plan.latest(folder)
    if plan is None:
        if holder:
            return f"A run is starting ({holder})."
        if holds_results(root):
            return f"Finished: {folder.root} holds whole results, but no record of the jobs."
        raise L0FusionError(f"No run has started in {root}. Give the folder that --out named.")
    unfinished = failures(plan)
    # While the run lives, a log without an error is that of a job at work.
    failed = [failure for failure in unfinished if not (holder and failure.cause == STOPPED)]
    states = {failure.job.id: "running" for failure in unfinished}
    states |= {failure.job.id: "failed" for failure in failed}
    lines = [_headline(plan, holder, bool(failed)), "", *_table(plan, states)]
    for failure in failed:
        lines += ["", *_failure_lines(failure)]
    return "\n".join(lines)


def _headline(plan: Plan, holder: str | None, failed: bool) -> str:
    if holder:
        return f"Running ({holder})."
    if all(plan.is_finished(plan.jobs[goal]) for goal in plan.goals.values()):
        return f"Finished: the results in {plan.folder.root} are complete."
    return f"{'Stopped' if failed else 'Not complete'}. {what_is_left(plan)}"


def _table(plan: Plan, states: dict[str, str]) -> Iterator[str]:
    needed = plan.cached | {job.id for job in plan.to_run}
    counts: dict[str, Counter[str]] = {}
    for job in plan.jobs.values():
        if job.id in needed:
            state = states.get(job.id) or ("done" if plan.is_finished(job) else "left")
            counts.setdefault(job.rule, Counter())[state] += 1
    width = max(map(len, counts))
    for rule, count in counts.items():
        parts = [f"{count[state]} {state}" for state in _STATES if count[state]]
        yield f"{rule:<{width}}  {', '.join(parts)}"


def _failure_lines(failure: Failure) -> Iterator[str]:
    yield f"Failed: {label(failure.job)}. {failure.cause}"
    yield f"Log: {failure.log}"
    tail = (read_log(failure.log) or "").splitlines()[-_LOG_LINES:]
    yield textwrap.indent("\n".join(tail), "  | ")
