"""One run per result folder. The operating system lifts the lock when its holder dies."""

import errno
import fcntl
import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from l0fusion.errors import L0FusionError

# `l0fusion status` holds the lock for a moment, and a killed run needs one to go.
_PATIENCE_SECONDS = 1.0


def lock_folder(out: Path) -> IO[str]:
    """Lock the folder for as long as the returned file is open."""
    try:
        (out / "cache").mkdir(parents=True, exist_ok=True)
        file = (out / "cache" / "lock").open("a+", encoding="utf-8")
    except OSError as error:
        raise L0FusionError(
            f"Cannot write to the result folder {out}: {error.strerror}. Choose another with --out."
        ) from None
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while not _try_lock(file, fcntl.LOCK_EX):
        if time.monotonic() > give_up:
            with file:
                raise L0FusionError(
                    f"Another run is still working in {out} ({_describe(file)}). "
                    "Wait for it, stop it, or choose another folder with --out."
                )
        time.sleep(0.05)
    return file


def sign(lock: IO[str]) -> None:
    """Record who holds the lock, for the message that a second run gets."""
    me = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    lock.truncate(0)
    os.write(lock.fileno(), json.dumps(me).encode())


def live_run(out: Path) -> str | None:
    """Describe the process that is working in the folder, if there is one."""
    with suppress(OSError), (out / "cache" / "lock").open(encoding="utf-8") as file:
        if not _try_lock(file, fcntl.LOCK_SH):
            return _describe(file)
    return None


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        # Some cluster file systems have no locks. The signature still shows a run on this host.
        return not _lives_here(_signature(file))
    return True


def _signature(file: IO[str]) -> dict[str, Any]:
    file.seek(0)
    with suppress(ValueError):
        return json.loads(file.read())
    return {}


def _lives_here(holder: dict[str, Any]) -> bool:
    if holder.get("host") != socket.gethostname():
        return False
    with suppress(psutil.Error):
        process = psutil.Process(holder["pid"])
        # A killed process is still listed until its parent collects it.
        is_dead = process.status() == psutil.STATUS_ZOMBIE
        return not is_dead and abs(process.create_time() - holder["born"]) < 1
    return False


def _describe(file: IO[str]) -> str:
    holder = _signature(file)
    # Until a new run signs, the file names an earlier one, whose number may have a new owner.
    if not holder or (holder["host"] == socket.gethostname() and not _lives_here(holder)):
        return "it is just starting"
    return f"process {holder['pid']} on {holder['host']}"
