"""The process that Snakemake starts for a job. It is run by path, and imports little.

A conda environment has our dependencies but not this package, which must anyway be the very code
that the keys were made from. So the package is loaded from beside this file.
"""

import importlib.util
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

# `l0fusion run` may offer a process that has the libraries loaded: see cli/preloading.py.
SERVER_VARIABLE = "L0FUSION_JOB_SERVER"


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.05)
    os._exit(1)


def _hand_over(arguments: list[str]) -> int | None:
    """Have the server run the job, if there is one for this Python. Give the exit status."""
    name, _, python = os.environ.get(SERVER_VARIABLE, "").partition(" ")
    if python == sys.executable:
        with suppress(ConnectionRefusedError), socket.socket(socket.AF_UNIX) as line:
            line.connect(f"\0{name}")
            line.sendall(os.fsencode("\0".join([os.getcwd(), *arguments, "\n"])))  # noqa: PTH109
            return 0 if line.recv(1) == b"0" else 1
    return None


def _run_here(arguments: list[str]) -> int:
    front_page = f"{os.path.dirname(__file__)}/../__init__.py"  # noqa: PTH120
    spec = importlib.util.spec_from_file_location("l0fusion", os.path.normpath(front_page))
    assert spec and spec.loader
    sys.modules["l0fusion"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["l0fusion"])
    importlib.import_module("l0fusion.workflow.process").prepare_for_jobs()
    return int(importlib.import_module("l0fusion.jobs.running").main(arguments))


if __name__ == "__main__":
    # Nothing is ever half stored, so Ctrl-C may end the process at once.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    *words, parent = sys.argv[1:]
    threading.Thread(target=_die_with, args=[int(parent)], daemon=True).start()
    status = _hand_over(words)
    # Tearing down numba and its libraries takes longer than many a job's work.
    os._exit(_run_here(words) if status is None else status)
