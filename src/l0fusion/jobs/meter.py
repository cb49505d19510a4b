"""Telling in a job's log how far it has come. The terminal and `status` read it there."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from l0fusion.numerics.progress import Count, counting

_SECONDS_BETWEEN = 2.0
_LINE = re.compile(r"^Progress: (\d+)%, (\d+) s left$", re.M)


class Reading(NamedTuple):
    percent: int
    seconds_left: int

    @classmethod
    def of(cls, share: float, seconds: float) -> "Reading":
        """Take the rest of the work to go at the pace of the `share` that took these `seconds`."""
        return cls(int(100 * share), round(seconds * (1 - share) / share))

    @property
    def line(self) -> str:
        return f"Progress: {self.percent}%, {self.seconds_left} s left\n"


def latest_reading(log: str) -> Reading | None:
    found = _LINE.findall(log)
    return Reading(*map(int, found[-1])) if found else None


@contextmanager
def metered(n_tasks: int) -> Iterator[Count]:
    """Count a job's tasks, and log the share that is done whenever it reaches another percent."""
    has_ended, began = threading.Event(), time.monotonic()

    def watch(count: Count) -> None:
        told = 0
        while not has_ended.wait(_SECONDS_BETWEEN):
            share = count.share
            if int(100 * share) not in (0, told, 100):
                reading = Reading.of(share, time.monotonic() - began)
                told = reading.percent
                with suppress(OSError):  # the job itself will meet a full disk, and explain it
                    print(reading.line, end="")

    with counting(n_tasks) as count:
        watcher = threading.Thread(target=watch, args=[count], daemon=True)
        watcher.start()
        try:
            yield count
        finally:
            has_ended.set()
            watcher.join()
