"""What a script is given."""

import importlib
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from l0fusion.numerics.passes import Shared
from l0fusion.storage.records import Stored
from l0fusion.workflow.batches import name_of

Record = TypeVar("Record", bound=Stored)


@dataclass
class Job:
    """What the tasks of one job share. `ends` is a `time.time()`, or None."""

    run: Any
    stage: str
    key: str
    inputs: list[Path]
    outputs: list[Path]
    ends: float | None
    note: Callable[[str], None]
    held: ExitStack
    solvers: set[str] = field(default_factory=set)
    heeds_deadline: bool = False
    shared: Shared = field(default_factory=Shared)

    @property
    def is_overdue(self) -> bool:
        return self.heeds_deadline and self.ends is not None and time.time() >= self.ends


@dataclass(frozen=True)
class Task:
    """One call of a script.

    Attributes
    ----------
    settings : the config, with only the keys that the rule names. Reading another one fails.
    recorded : the same in JSON's types
    at : which of a batch's tasks this is, such as {"k": 3, "fold": 1}
    out : the folder to fill. It is stored once all the job's tasks have returned.
    """

    job: Job
    settings: Any
    recorded: dict[str, Any]
    at: dict[str, Any]
    out: Path
    threads: int

    @property
    def deadline(self) -> float | None:
        self.job.heeds_deadline = True
        return self.job.ends

    @property
    def file(self) -> Path:
        return self.out / f"{name_of(self.at) or self.job.stage}.npz"

    def folders(self, stage: str) -> list[Path]:
        """Give the rule's inputs that `stage` made."""
        made = self.job.run.out.joinpath("cache", stage).resolve()
        return [folder for folder in self.job.inputs if folder.is_relative_to(made)]

    def load(self, kind: type[Record], stage: str, **at: Any) -> Record:
        """Open what a task of an earlier stage saved."""
        name = f"{name_of(at) or stage}.npz"
        for folder in self.folders(stage):
            if (folder / name).exists():
                return kind.load(folder / name)
        raise LookupError(f"The rule's inputs hold no {name} of {stage}.")

    def save(self, record: Stored) -> None:
        record.save(self.file)

    def use_kernels(self, package: str) -> None:
        from l0fusion.numerics.jit import compile_once

        compile_once(package, self.job.note)

    def use_solver(self, name: str) -> None:
        """Get the solver ready. Gurobi's licence is taken once and held to the job's end."""
        self.use_kernels("solvers")
        if name not in self.job.solvers:
            self.job.solvers.add(name)
            # By name, so that the solvers stay out of the keys of stages that never call them.
            session = importlib.import_module("l0fusion.solvers").solver_session
            self.job.held.enter_context(session(name))
