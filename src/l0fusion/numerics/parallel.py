"""Threads and seeds that leave results independent of the number of cores."""

import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import LibController, ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def derive_seed(seed: int, *keys: int | str) -> int:
    """Give each task, named by `keys`, its own 32-bit seed."""
    words = [zlib.crc32(key.encode()) if isinstance(key, str) else int(key) for key in keys]
    return int(np.random.SeedSequence([seed, len(words), *words]).generate_state(1)[0])


@cache
def _blas_libraries(scipy_blas_loaded: bool) -> list[LibController]:
    """Scanning the loaded libraries takes milliseconds, so scan only when SciPy adds its own."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since its rounding depends on how it splits the work.

    The limit is process-wide, so it lifts when the last thread leaves.
    """
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            for library in _blas_libraries("scipy.linalg" in sys.modules):
                _blas_limit.callback(library.set_num_threads, library.get_num_threads())
                library.set_num_threads(1)
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


def thread_map(task: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Apply `task` to each item on up to `threads` threads, keeping the order."""
    with serial_blas():
        if threads <= 1:
            return [task(item) for item in items]
        pool, context = ThreadPoolExecutor(threads), copy_context()
        try:
            # The context carries the caller's count of progress.
            return list(pool.map(lambda item: context.copy().run(task, item), items))
        finally:
            pool.shutdown(cancel_futures=True)
