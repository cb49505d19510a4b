"""Counting the steps of long work. A job reads the count; elsewhere nothing does."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Count:
    """Steps of about equal length. A count that opens inside another measures one of its steps."""

    def __init__(self, total: float) -> None:
        self._total, self._done = total, 0.0
        self._lock = threading.Lock()
        self.inner: list[Count] = []

    def advance(self, steps: float = 1) -> None:
        with self._lock:
            self._done += steps

    @property
    def share(self) -> float:
        """The part of the work that is done, from 0 to 1."""
        done = self._done + sum(count.share for count in tuple(self.inner))
        return min(1.0, done / self._total) if self._total else 0.0


_innermost: ContextVar[Count | None] = ContextVar("innermost", default=None)


@contextmanager
def counting(total: float) -> Iterator[Count]:
    """Open a count of `total` steps. It reaches into the threads of `thread_map`."""
    count, outer = Count(total), _innermost.get()
    siblings = outer.inner if outer else []
    siblings.append(count)
    before = _innermost.set(count)
    try:
        yield count
    finally:
        _innermost.reset(before)
        siblings.remove(count)
