"""Passes over a stored matrix, a tile of columns at a time, which threads and tasks share."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from l0fusion.numerics.arrays import blocks
from l0fusion.numerics.pages import read_in_bulk, release, release_freed
from l0fusion.numerics.parallel import Item, Result, serial_blas, thread_map

# A tile stays in the processor's cache while all tasks use it.
_TILE_CELLS = 1_250_000
_WIDTH_STEP, _MOST_WIDTH = 128, 2048


@dataclass
class Tile:
    """Some columns, on all stored rows. `made` keeps what one task derives for the next."""

    number: int
    columns: slice
    values: NDArray[Any]
    made: dict[str, Any] = field(default_factory=dict)


Visit = Callable[[Tile], None]


def scan(stored: NDArray[Any], visit: Visit, threads: int) -> None:
    """Show each tile to `visit`. The tiles depend on the matrix alone, and come in any order."""
    if party := _party.get():
        party.scan(stored, visit)
    else:
        _scan(stored, [visit], threads)


def _scan(stored: NDArray[Any], visits: Sequence[Visit], threads: int) -> None:
    n, p = stored.shape
    width = min(max(_TILE_CELLS // max(n, 1) // _WIDTH_STEP, 1) * _WIDTH_STEP, _MOST_WIDTH)
    parts = list(blocks(p, width))

    def show(number: int) -> None:
        tile = Tile(number, parts[number], stored[:, parts[number]])
        for visit in visits:
            visit(tile)
        release(tile.values)

    read_in_bulk(stored)
    thread_map(show, range(len(parts)), min(threads, len(parts)))


class InOrder:
    """A sum over the tiles, whose rounding does not depend on the order in which they come."""

    def __init__(self, total: NDArray[Any]) -> None:
        self.total, self._next, self._lock = total, 0, threading.Lock()
        self._early: dict[int, NDArray[Any]] = {}

    def add(self, tile: Tile, part: NDArray[Any]) -> None:
        with self._lock:
            self._early[tile.number] = part
            while self._next in self._early:
                self.total += self._early.pop(self._next)
                self._next += 1


@dataclass
class _Request:
    stored: NDArray[Any]
    visit: Visit
    is_served: threading.Event = field(default_factory=threading.Event)
    error: BaseException | None = None

    def __call__(self, tile: Tile) -> None:
        try:
            self.visit(tile)
        except Exception as error:
            self.error = error


class _Party:
    """Threads that wait at each pass until all have come to one. Only a few work at a time.

    The thread that makes it is the first member, and has a turn.
    """

    def __init__(self, threads: int) -> None:
        self._size, self._threads = 1, threads
        self._lock, self.turns = threading.Lock(), threading.Semaphore(threads - 1)
        self._waiting: list[_Request] = []

    def scan(self, stored: NDArray[Any], visit: Visit) -> None:
        request = _Request(stored, visit)
        release_freed()
        self.turns.release()
        self._serve_if_all_wait([request], 0)
        request.is_served.wait()
        self.turns.acquire()
        if request.error:
            raise request.error

    def grow(self, count: int) -> None:
        """Count more members, or fewer."""
        self._serve_if_all_wait([], count)

    @contextmanager
    def absence(self) -> Iterator[None]:
        """Let the others go on while this member waits for something other than a pass."""
        self.turns.release()
        self.grow(-1)
        try:
            yield
        finally:
            self.grow(1)
            self.turns.acquire()

    def _serve_if_all_wait(self, new: list[_Request], n_joining: int) -> None:
        with self._lock:
            self._waiting += new
            self._size += n_joining
            if len(self._waiting) < self._size:
                return
            requests, self._waiting = self._waiting, []
        try:
            for stored in {id(each.stored): each.stored for each in requests}.values():
                _scan(stored, [each for each in requests if each.stored is stored], self._threads)
        except BaseException as error:
            for request in requests:
                request.error = error
        release_freed()
        for request in requests:
            request.is_served.set()


_party: ContextVar[_Party | None] = ContextVar("party", default=None)


def map_sharing_passes(
    task: Callable[[Item], Result], items: Iterable[Item], at_once: int, threads: int
) -> list[Result]:
    """Apply `task` to each item, so that one reading of the matrix serves `at_once` of them.

    A task must use one thread, and hold no lock but `Shared`'s during a pass. It does its own
    sums on each tile, so its result does not depend on the others. A task's own tasks join the
    same passes.
    """
    queue, party = deque(enumerate(items)), _party.get() or _Party(threads)
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        with suppress(IndexError):
            while not errors:
                number, item = queue.popleft()
                try:
                    results[number] = task(item)
                except BaseException as error:
                    errors.append(error)

    def help_out() -> None:
        with party.turns:
            work()
        party.grow(-1)

    outer = _party.set(party)
    n_helpers = max(min(at_once, len(queue)) - 1, 0)
    helpers = [
        threading.Thread(target=copy_context().run, args=[help_out]) for _ in range(n_helpers)
    ]
    party.grow(n_helpers)
    with serial_blas():
        for helper in helpers:
            helper.start()
        work()
        with party.absence():
            for helper in helpers:
                helper.join()
    _party.reset(outer)
    if errors:
        raise errors[0]
    return [results[number] for number in sorted(results)]


class Shared:
    """A value that the first thread to ask for makes. It may make passes while the others wait."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._made: list[Any] = []

    def __call__(self, make: Callable[[], Result]) -> Result:
        if not self._lock.acquire(blocking=False):
            party = _party.get()
            with party.absence() if party else nullcontext(), self._lock:
                pass
            return self(make)
        try:
            if not self._made:
                self._made.append(make())
            return self._made[0]
        finally:
            self._lock.release()
