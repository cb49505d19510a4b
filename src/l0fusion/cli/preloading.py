"""A process that loads the libraries once, while Snakemake starts, and forks for each local job.

On small data, a job's imports take many times as long as its work. `jobs/entry.py` is the other
end: it stays the job that Snakemake sees, and the fork ends when it does.
"""

import gc
import importlib
import os
import select
import signal
import socket
import struct
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn

from l0fusion.jobs.entry import SERVER_VARIABLE, address_of


def start_server(for_report: bool) -> None:
    """Call this before any thread starts. The server ends with this process's group.

    Every fork holds all that is loaded, so the report's libraries are a luxury.
    """
    # Elsewhere, system libraries may not survive a fork, and sockets need a file.
    if sys.platform != "linux":
        return
    name = f"l0fusion-{uuid.uuid4().hex}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as door:
        door.bind(f"\0{name}")
        door.listen(socket.SOMAXCONN)
        if os.fork() == 0:
            try:
                _serve(door, _loading(for_report))
            finally:
                os._exit(1)
        os.environ[SERVER_VARIABLE] = address_of(name)


def _loading(for_report: bool) -> Iterator[object]:
    """Load in the order of need, with pauses in which a waiting job can start."""
    for module in ("jobs.running", "jobs.inputs", "inference.stages", "jobs.result_inputs"):
        yield importlib.import_module(f"l0fusion.{module}")
    yield importlib.import_module("numpy.random")
    yield (jit := importlib.import_module("l0fusion.numerics.jit"))
    for package in ("screening", "solvers", "posterior"):
        if jit.is_compiled(package):
            yield importlib.import_module(f"l0fusion.{package}").compile_kernels()
    if for_report:
        for module in ("scipy.special", "l0fusion.report.page", "matplotlib.backends.backend_pdf"):
            yield importlib.import_module(module)


def _serve(door: socket.socket, steps: Iterator[object]) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    is_loading = True
    while True:
        if is_loading and not select.select([door], [], [], 0)[0]:
            is_loading = next(steps, steps) is not steps
            gc.freeze()  # or a fork's collections would copy every page that holds an object
            continue
        with door.accept()[0] as line:
            peer = line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
            if struct.unpack("3i", peer)[1] == os.geteuid() and os.fork() == 0:
                door.close()
                _run_job(line)


def _run_job(line: socket.socket) -> NoReturn:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    request = b""
    while not request.endswith(b"\0\n"):
        request += line.recv(1 << 16) or os._exit(1)
    folder, *words, _ = os.fsdecode(request).split("\0")
    os.chdir(folder)
    threading.Thread(target=lambda: line.recv(1) or os._exit(1), daemon=True).start()
    line.sendall(b"%d" % importlib.import_module("l0fusion.jobs.running").main(words))
    os._exit(0)
