"""Showing a run's progress, from the logs that its jobs leave."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from l0fusion.cli.logs import JobRecord, has_finished, notes_in
from l0fusion.cli.terminal import warn
from l0fusion.cluster.queue import why_waiting

_POLL_SECONDS = 0.25
# Where there is no live line, as in a file, long jobs get a printed one this often.
_REMINDER_SECONDS = 30
# Takes the number of finished jobs, the rules at work, and how far the long jobs have come.
Show = Callable[[int, list[str], list[str]], None]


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
            running, long, waits = [], [], why_waiting(run_folder)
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
                elif log and (progress := job.progress()):
                    long.append(f"{job.label}: {progress}")
                elif log is not None:
                    running.append(job.rule)
            show(total - len(waiting), running, long)


@contextmanager
def _bar(total: int) -> Iterator[Show]:
    """On a terminal, keep a live line under the printed ones."""
    if not (total and sys.stderr.isatty()):
        yield _reminder()
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(20), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
    ) as bar:
        line = bar.add_task("starting", total=total)
        yield lambda done, running, long: bar.update(
            line, completed=done, description="; ".join(dict.fromkeys(long + running)) or "waiting"
        )


def _reminder() -> Show:
    latest = time.monotonic()

    def remind(done: int, running: list[str], long: list[str]) -> None:
        nonlocal latest
        if long and time.monotonic() - latest >= _REMINDER_SECONDS:
            latest = time.monotonic()
            warn("; ".join(long))

    return remind
