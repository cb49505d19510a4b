"""Snakemake as a child process that, with all its local jobs, cannot outlive the launcher."""

import logging
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import FrameType
from typing import Literal, Self

from l0fusion.cli.preloading import start_server
from l0fusion.errors import ERROR
from l0fusion.workflow import SNAKEFILE
from l0fusion.workflow.process import prepare_for_jobs

Preload = Literal["nothing", "fits", "all"]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_ERROR_LINE = re.compile(r"^\S*(error|exception)\b|^error in ", re.I)
_FAREWELL = re.compile(r"Shutting down, this might|Exiting because a job execution failed")
# A long error starts with what failed, and ends with why.
_FIRST_LINES = 5
_LAST_LINES = 25


class Engine:
    """Keeps Snakemake's messages off the terminal, and passes on a request to stop."""

    def __init__(
        self, folder: Path, options: Sequence[str], log: Path | None, preload: Preload = "nothing"
    ) -> None:
        self._log = log
        self._lines: list[str] = []
        self.interrupted = False
        self._command = [
            *(sys.executable, "-P", "-m", __name__, preload),
            *("--snakefile", SNAKEFILE, "--directory", str(folder)),
            # The default scheduler starts an integer solver for every round of jobs.
            *("--scheduler", "greedy", "--drop-metadata"),
            # Defaults meant for other workflows may send jobs to a cluster, or ask for conda.
            *("--workflow-profile", "none"),
            *options,
        ]

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            # Without a log this is a dry run, whose list of jobs goes to standard output.
            stdout=None if self._log else subprocess.PIPE,
            stderr=subprocess.PIPE if self._log else subprocess.STDOUT,
            errors="replace",
            env={name: text for name, text in os.environ.items() if name != "SNAKEMAKE_PROFILE"},
            start_new_session=True,
        )
        # A signal that the user has us ignore, as nohup does, stays ignored.
        # A dry run has no jobs to wind down, and must stop while the launcher reads the data.
        self._handlers = {
            number: signal.signal(number, self._stop)
            for number in (_STOP_SIGNALS if self._log else ())
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
        }
        self._reader = threading.Thread(target=self._keep_messages, daemon=True)
        self._reader.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._signal(signal.SIGKILL)  # whatever is left of the group
        self._process.wait()
        self._reader.join(timeout=5)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def wait(self, seconds: float | None) -> bool:
        """Wait a moment. Tell whether Snakemake has ended."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode is not None

    @property
    def status(self) -> int:
        return self._process.returncode

    @property
    def output(self) -> str:
        return "".join(self._lines)

    def complaint(self) -> str:
        if self.status < 0:
            return f"Snakemake was killed by signal {-self.status}."
        return error_in(self.output)

    def _stop(self, number: int, frame: FrameType | None) -> None:
        """Let Snakemake cancel its jobs. Asked a second time, do not wait for that."""
        self._signal(signal.SIGKILL if self.interrupted else signal.SIGINT)
        self.interrupted = True

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)

    def _keep_messages(self) -> None:
        """Keep them in memory as well, because on a full disk the log cannot tell the cause."""
        for line in self._process.stderr or self._process.stdout or ():
            with suppress(OSError):
                if self._log:
                    self._log.parent.mkdir(exist_ok=True)
                    with self._log.open("a" if self._lines else "w", encoding="utf-8") as file:
                        file.write(line)
            self._lines.append(line)


def error_in(output: str) -> str:
    """Pick the first error out of Snakemake's output."""
    lines = [line.rstrip() for line in output.splitlines() if line.strip()]
    first = next((i for i, line in enumerate(lines) if _ERROR_LINE.search(line)), -1)
    error = list(takewhile(lambda line: not _FAREWELL.match(line), lines[first:]))
    left_out = len(error) - _FIRST_LINES - _LAST_LINES
    if left_out > 1:
        error[_FIRST_LINES:-_LAST_LINES] = [f"... {left_out} more lines ..."]
    text = "\n".join(error)
    if text.startswith(ERROR):  # one of our own, from the Snakefile
        return text.removeprefix(ERROR)
    return f"Snakemake stopped:\n{text}"


def _die_with_launcher(lifeline: int) -> None:
    """The launcher never writes to the pipe, so the read returns only when it is gone."""
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


def _main(preload: str, *arguments: str) -> None:
    prepare_for_jobs()
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if preload != "nothing":
        start_server(for_report=preload == "all")
    threading.Thread(target=_die_with_launcher, args=[lifeline], daemon=True).start()
    # A shell starts background commands with this signal ignored, and children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    from snakemake.cli import main

    try:
        main(list(arguments))
    except SystemExit as ended:
        # Tearing down Snakemake's libraries would take a second.
        if isinstance(ended.code, str):
            print(ended.code, file=sys.stderr)
        sys.stdout.flush()
        logging.shutdown()
        os._exit(bool(ended.code))


if __name__ == "__main__":
    _main(*sys.argv[1:])
