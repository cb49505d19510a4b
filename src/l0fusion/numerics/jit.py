"""Compiling kernels with numba, into a cache that is safe to share."""

import hashlib
import importlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import UserProvidedCacheLocator

from l0fusion.storage.files import checksum
from l0fusion.storage.sources import PACKAGE, files_under, reachable

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its stubs leave out several options.
_REORDER = {"reassoc", "contract", "nsz"}


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_root() -> Path:
    """Find a writable home for compiled kernels. The install itself may be read-only."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), home_cache):
        if parent and Path(parent).is_absolute() and _writable(Path(parent, "l0fusion")):
            return Path(parent, "l0fusion")
    if hasattr(os, "getuid"):
        # The cache holds code, so one in a shared folder must be ours alone.
        folder = Path(tempfile.gettempdir(), f"l0fusion-{os.getuid()}")
        if _writable(folder):
            found = folder.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                return folder
    return Path(tempfile.mkdtemp(prefix="l0fusion-"))


@cache
def cache_folder(package: Path) -> str:
    """Name the cache after the processor, Python, and all sources that a package can reach.

    numba misses a change in a kernel or a constant from another file, and nodes of different
    types that compile at once can overwrite each other's code.
    """
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.binding.get_host_cpu_name()
    sources, _ = reachable(*files_under(package))
    digest = hashlib.sha256(repr([tools, sorted(map(checksum, sources))]).encode())
    return str(cache_root() / f"{package.name}-{digest.hexdigest()[:16]}")


def _package_of(function: Callable[..., Any]) -> Path:
    """Give the folder of the subpackage, such as `solvers`, however deep in it a kernel lies."""
    top, *inner = function.__module__.split(".")
    depth = len(inner) - (top == "l0fusion")
    return Path(function.__code__.co_filename).resolve().parents[depth - 1]


def is_compiled(package: str) -> bool:
    """Whether `compile_once` has ended for this subpackage, on a processor like this one."""
    return Path(cache_folder(PACKAGE / package), "compiled").exists()


def compile_once(package: str, note: Callable[[str], None]) -> None:
    """Have one process compile a subpackage's kernels, while others wait."""
    import fcntl

    if is_compiled(package):
        return
    folder = Path(cache_folder(PACKAGE / package))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        with suppress(OSError):  # without locks, processes only repeat each other's work
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_compiled(package):
            note(f"Compiling the kernels of l0fusion.{package}. Only the first run waits for this.")
            importlib.import_module(f"l0fusion.{package}").compile_kernels()
            (folder / "compiled").touch()


class _SharedLocator(UserProvidedCacheLocator):
    """Lets installs of the same sources share their code, wherever each of them lies."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    users_own = settings.CACHE_DIR, settings.CACHE_LOCATOR_CLASSES
    settings.CACHE_LOCATOR_CLASSES = f"{__name__}._SharedLocator"
    settings.CACHE_DIR = cache_folder(_package_of(function))
    try:
        jit = _njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, jit(function))
    finally:
        settings.CACHE_DIR, settings.CACHE_LOCATOR_CLASSES = users_own


def kernel(function: Function) -> Function:
    """Compile with strict floating-point order."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. inf and nan still hold."""
    return _compile(function, fastmath=_REORDER)


def _compile_inner(function: Function, inline: bool) -> Function:
    jit = _njit(
        error_model="numpy",
        fastmath=_REORDER,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=inline,
        _nrt=False,
    )
    return cast(Function, jit(function))


def inner_kernel(function: Function) -> Function:
    """Compile a `vector_kernel` that only other kernels may call, and that allocates nothing.

    Without a Python wrapper it compiles sooner, and without reference counts it runs faster.
    """
    return _compile_inner(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """Compile an `inner_kernel` into its callers: a call copies every field of a named tuple."""
    return _compile_inner(function, inline=True)
