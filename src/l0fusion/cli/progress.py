"""Showing a run's progress, from the logs that its jobs leave."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from l0fusion.cli.logs import JobRecord, has_finished, notes_in
from l0fusion.cli.terminal import warn
from l0fusion.cluster.queue import why_waiting

_POLL_SECONDS = 0.25
Show = Callable[[int, list[str]], None]


def show_progress(run_folder: Path, has_ended: Callable[[float], bool]) -> None:
    """Print a line for each note, wait and finished job, until `has_ended(seconds to wait)`."""
    while not has_ended(_POLL_SECONDS) and not (run_folder / "jobs.json").exists():
        pass
    waiting = {job.log: job for job in JobRecord.all_of(run_folder) if not job.cached}
    total = len(waiting)
    told: set[str] = set()
    ended = False
    with _bar(total) as show:
        while not ended:
            ended = has_ended(_POLL_SECONDS)
            running, waits = [], why_waiting(run_folder)
            for job in list(waiting.values()):
                if not waiting.keys().isdisjoint(job.after):
                    continue
                log, wait = job.read_log(), job.wait_in(waits)
                for note in notes_in(log or "") + [f"{job.rule} waits: {wait}"] * bool(wait):
                    if note not in told:
                        told.add(note)
                        warn(note)
                if has_finished(log):
                    del waiting[job.log]
                    warn(f"[{total - len(waiting):>{len(str(total))}}/{total}] {job.label}")
                elif wait:
                    running.append(f"{job.rule} (waiting)")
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
