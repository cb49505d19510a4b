"""Compiling kernels with numba, into a cache that is safe to share."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

Function = TypeVar("Function", bound=Callable[..., Any])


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
def _cache_folder(package: Path) -> str:
    """Name the cache after the processor and all kernel sources of one package.

    numba misses a change in a kernel that is called from another file, and nodes of
    different types that compile at once can overwrite each other's code.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    digest.update(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    for source in sorted(package.glob("*.py")):
        if b"l0fusion._jit" in (text := source.read_bytes()):
            digest.update(text)
    return str(cache_root() / f"{package.name}-{digest.hexdigest()[:16]}")


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    settings.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        jit = numba.njit(
            cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        return cast(Function, jit(function))
    finally:
        settings.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile with strict floating-point order."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. inf and nan still hold."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inner_kernel(function: Function) -> Function:
    """Compile a `vector_kernel` that only other kernels may call, and that allocates nothing.

    Without a Python wrapper it compiles sooner, and without reference counts it runs faster.
    """
    jit = numba.njit(
        error_model="numpy",
        fastmath={"reassoc", "contract", "nsz"},
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return cast(Function, jit(function))
