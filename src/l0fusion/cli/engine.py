"""Snakemake as a child process that, with all its local jobs, cannot outlive the launcher."""

import gc
import importlib
import logging
import math
import os
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Literal, NoReturn, Self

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
_TICK_SECONDS = 0.02


class Engine:
    """Keeps Snakemake's messages off the terminal, and passes on a request to stop."""

    def __init__(
        self, folder: Path, options: Sequence[str], log: Path | None, preload: Preload = "nothing"
    ) -> None:
        self._log = log
        self._lines: list[str] = []
        self.interrupted = False
        self._preload = preload
        self._status: int | None = None
        self._arguments = [
            *("--snakefile", SNAKEFILE, "--directory", str(folder)),
            # The default scheduler starts an integer solver for every round of jobs.
            *("--scheduler", "greedy", "--drop-metadata"),
            # Defaults meant for other workflows may send jobs to a cluster, or ask for conda.
            *("--workflow-profile", "none"),
            *options,
        ]

    def __enter__(self) -> Self:
        lifeline, self._lifeline = os.pipe()
        self._messages, messages = os.pipe()
        sys.stdout.flush()
        gc.freeze()
        self._pid = os.fork()
        if self._pid == 0:
            self._become_snakemake(lifeline, messages)
        os.close(lifeline)
        os.close(messages)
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
        os.close(self._lifeline)
        self.wait(None)
        self._reader.join(timeout=5)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _become_snakemake(self, lifeline: int, messages: int) -> NoReturn:
        """Go on in the fork, which has our code loaded and hashed, where that is safe."""
        try:
            os.setsid()
            os.dup2(lifeline, 0)
            os.dup2(messages, 2)
            if not self._log:  # a dry run, whose list of jobs goes to standard output
                os.dup2(messages, 1)
            os.closerange(3, max(map(int, os.listdir("/dev/fd"))) + 1)  # noqa: PTH208
            os.environ.pop("SNAKEMAKE_PROFILE", None)
            if sys.platform != "linux":
                command = [sys.executable, "-P", "-m", __name__, self._preload, *self._arguments]
                os.execv(sys.executable, command)
            if not sys.flags.safe_path:
                del sys.path[0]  # a user's file must not pass for a library
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
            _main(self._preload, *self._arguments)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def wait(self, seconds: float | None) -> bool:
        """Wait a moment. Tell whether Snakemake has ended."""
        give_up = time.monotonic() + (math.inf if seconds is None else seconds)
        while self._status is None and time.monotonic() < give_up:
            has_ended, status = os.waitpid(self._pid, os.WNOHANG)
            if has_ended:
                self._status = os.waitstatus_to_exitcode(status)
            else:
                time.sleep(_TICK_SECONDS)
        return self._status is not None

    @property
    def status(self) -> int:
        assert self._status is not None
        return self._status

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
            os.killpg(self._pid, number)

    def _keep_messages(self) -> None:
        """Keep them in memory as well, because on a full disk the log cannot tell the cause."""
        with os.fdopen(self._messages, errors="replace") as messages:
            for line in messages:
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


class _Deferred(ModuleType):
    """Stands in for a library, and loads it on first use."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def _snakemake_cli() -> ModuleType:
    """The SLURM plugin always imports pandas, which only its optional report uses."""
    stand_in = sys.modules.setdefault("pandas", _Deferred("pandas"))
    cli = importlib.import_module("snakemake.cli")
    if isinstance(stand_in, _Deferred) and sys.modules["pandas"] is stand_in:
        del sys.modules["pandas"]
    return cli


def _main(preload: str, *arguments: str) -> NoReturn:
    prepare_for_jobs()
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if preload != "nothing":
        start_server(for_report=preload == "all")
    threading.Thread(target=_die_with_launcher, args=[lifeline], daemon=True).start()
    # A shell starts background commands with this signal ignored, and children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["snakemake", *arguments]
    code = None
    try:
        _snakemake_cli().main(list(arguments))
    except SystemExit as ended:
        code = ended.code
    # Tearing down Snakemake's libraries would take a second.
    if isinstance(code, str):
        print(code, file=sys.stderr)
    sys.stdout.flush()
    logging.shutdown()
    os._exit(bool(code))


if __name__ == "__main__":
    _main(*sys.argv[1:])
