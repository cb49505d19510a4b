"""What a script is given."""

import fcntl
import importlib
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from l0fusion.workflow.layout import PACKAGE


@dataclass
class JobContext:
    """What the tasks of one job share. `deadline` is a `time.time()`, or None."""

    threads: int
    deadline: float | None
    note: Callable[[str], None]
    held: ExitStack
    ready: set[str] = field(default_factory=set)
    heeds_deadline: bool = False

    @property
    def is_overdue(self) -> bool:
        return self.heeds_deadline and self.deadline is not None and time.time() >= self.deadline


@dataclass(frozen=True)
class Context:
    """One task. The script fills the empty folder `out`, which is stored if it returns."""

    key: str
    params: dict[str, Any]
    paths: dict[str, list[Path]]
    out: Path
    result_folder: Path
    job: JobContext

    @property
    def threads(self) -> int:
        return self.job.threads

    @property
    def deadline(self) -> float | None:
        self.job.heeds_deadline = True
        return self.job.deadline

    def input(self, role: str) -> Path:
        (path,) = self.paths[role]
        return path

    def inputs(self, role: str) -> list[Path]:
        return self.paths[role]

    def note(self, text: str) -> None:
        """Tell the user, as well as the log."""
        self.job.note(text)

    def use_kernels(self, package: str) -> None:
        """Have one job compile the kernels of `screening` or `solvers`, while others wait."""
        if package not in self.job.ready:
            self.job.ready.add(package)
            _compile_once(package, self.note)

    def use_solver(self, name: str) -> None:
        """Get the solver ready. Gurobi's licence is taken once and held to the job's end."""
        self.use_kernels("solvers")
        if name not in self.job.ready:
            self.job.ready.add(name)
            session = importlib.import_module("l0fusion.solvers").solver_session
            self.job.held.enter_context(session(name))


def _compile_once(package: str, note: Callable[[str], None]) -> None:
    from l0fusion._jit import cache_folder

    cache = Path(cache_folder(PACKAGE / package))
    compiled = cache / "compiled"
    if compiled.exists():
        return
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("a") as lock:
        with suppress(OSError):  # without locks, jobs only repeat each other's work
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not compiled.exists():
            note(f"Compiling the kernels of l0fusion.{package}. Only the first run waits for this.")
            importlib.import_module(f"l0fusion.{package}").compile_kernels()
            compiled.touch()
