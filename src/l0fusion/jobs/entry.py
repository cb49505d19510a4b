"""The process that Snakemake starts for a job. It is run by path, and imports little.

A conda environment has our dependencies but not this package, which must anyway be the very code
that the keys were made from. So the package is loaded from beside this file.
"""

# `signal`, `socket` and `threading` would double the time that it takes to hand a job over.
import _signal
import _socket
import _thread
import os
import sys
import time

# `l0fusion run` may offer a process that has the libraries loaded: see cli/preloading.py.
SERVER_VARIABLE = "L0FUSION_JOB_SERVER"


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.05)
    os._exit(1)


def address_of(name: str) -> str:
    """Offer a server only to this Python in this allocation. Cluster jobs inherit the variable."""
    return f"{name} {os.environ.get('SLURM_JOB_ID')} {sys.executable}"


def _hand_over(arguments: list[str]) -> int | None:
    """Have the server run the job, if there is one for us. Give the exit status."""
    address = os.environ.get(SERVER_VARIABLE, "")
    name = address.partition(" ")[0]
    if address != address_of(name):
        return None
    line = _socket.socket(_socket.AF_UNIX)
    try:
        line.connect(f"\0{name}")
    except ConnectionRefusedError:
        return None
    line.sendall(os.fsencode("\0".join([os.getcwd(), *arguments, "\n"])))  # noqa: PTH109
    return 0 if line.recv(1) == b"0" else 1


def _run_here(arguments: list[str]) -> int:
    import importlib.util

    front_page = f"{os.path.dirname(__file__)}/../__init__.py"  # noqa: PTH120
    spec = importlib.util.spec_from_file_location("l0fusion", os.path.normpath(front_page))
    assert spec and spec.loader
    sys.modules["l0fusion"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["l0fusion"])
    importlib.import_module("l0fusion.workflow.process").prepare_for_jobs()
    return int(importlib.import_module("l0fusion.jobs.running").main(arguments))


if __name__ == "__main__":
    # Nothing is ever half stored, so Ctrl-C may end the process at once.
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
    *words, parent = sys.argv[1:]
    _thread.start_new_thread(_die_with, (int(parent),))
    status = _hand_over(words)
    # Tearing down numba and its libraries takes longer than many a job's work.
    os._exit(_run_here(words) if status is None else status)
