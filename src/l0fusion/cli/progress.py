"""Showing a run's progress, from the receipts and logs that its jobs leave."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from l0fusion.cli.terminal import warn
from l0fusion.workflow.logs import label, notes_in, read_log
from l0fusion.workflow.plan import Plan

_POLL_SECONDS = 0.25
Show = Callable[[int, list[str]], None]


def show_progress(plan: Plan, has_ended: Callable[[float], bool]) -> None:
    """Print a line for each note and each finished job, until `has_ended(seconds to wait)`."""
    total = len(plan.to_run)
    waiting = {job.id: job for job in plan.to_run}
    upstream = {job_id: set(plan.upstream(job_id)) for job_id in waiting}
    told: set[str] = set()
    ended = False
    with _bar(total) as show:
        while not ended:
            ended = has_ended(_POLL_SECONDS)
            running = []
            for job in list(waiting.values()):
                if not waiting.keys().isdisjoint(upstream[job.id]):
                    continue
                finished = plan.folder.receipt(job.id).exists()
                log = read_log(plan.folder.log(job.id))
                for note in notes_in(log or ""):
                    if note not in told:
                        told.add(note)
                        warn(note)
                if finished:
                    del waiting[job.id]
                    warn(f"[{total - len(waiting):>{len(str(total))}}/{total}] {label(job)}")
                elif log is not None:
                    running.append(job.rule)
            show(total - len(waiting), running)


@contextmanager
def _bar(total: int) -> Iterator[Show]:
    """On a terminal, keep a live line under the printed ones."""
    if not (total and sys.stderr.isatty()):
        yield lambda done, running: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(20), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
    ) as bar:
        line = bar.add_task("starting", total=total)
        yield lambda done, running: bar.update(
            line, completed=done, description=", ".join(dict.fromkeys(running)) or "waiting"
        )
