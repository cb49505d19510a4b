"""One run per result folder. The operating system lifts the lock when its holder dies."""

import atexit
import errno
import fcntl
import json
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from l0fusion.errors import L0FusionError

# `l0fusion status` holds the lock for a moment, and a killed run needs one to go.
_PATIENCE_SECONDS = 1.0
# Some cluster file systems have no locks, or keep them to one host. So the holder also touches the
# file, and counts as alive elsewhere until it has missed several turns.
_PULSE_SECONDS = 10
_SILENCE_SECONDS = 60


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
    """Record who holds the lock, and keep up signs of life for other hosts."""
    path = Path(lock.name).resolve()
    me = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    signature = json.dumps(me | {"path": str(path)})
    lock.truncate(0)
    os.write(lock.fileno(), signature.encode())
    threading.Thread(target=_pulse, args=[lock], daemon=True).start()
    atexit.register(_sign_off, path, signature)


def _pulse(lock: IO[str]) -> None:
    while not lock.closed:
        with suppress(OSError, ValueError):
            os.utime(lock.fileno())
        time.sleep(_PULSE_SECONDS)


def _sign_off(path: Path, signature: str) -> None:
    with suppress(OSError):
        if path.read_text(encoding="utf-8") == signature:
            os.truncate(path, 0)


def live_run(out: Path) -> str | None:
    """Describe the process that is working in the folder, if there is one."""
    with suppress(OSError), (out / "cache" / "lock").open(encoding="utf-8") as file:
        if not _try_lock(file, fcntl.LOCK_SH) or _lives_elsewhere(file):
            return _describe(file)
    return None


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        return not (_lives_here(_signature(file)) or _lives_elsewhere(file))
    return True


def _lives_elsewhere(file: IO[str]) -> bool:
    holder = _signature(file)
    is_copy = holder.get("path") != str(Path(file.name).resolve())
    if is_copy or holder["host"] == socket.gethostname():
        return False
    return time.time() - os.fstat(file.fileno()).st_mtime < _SILENCE_SECONDS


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
