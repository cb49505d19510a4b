"""Running a stage of the chain or of the analyses in a job."""

import mmap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.graph import Stage, Value
from l0fusion.data.dataset import Dataset
from l0fusion.jobs.task import Job, Task
from l0fusion.numerics.arrays import Bools, Ints


def fitted_folder(task: Task) -> Path:
    """Find the dataset among a rule's inputs. Where rows are reserved, it has only the others."""
    return (task.folders("reserve") or task.folders("prepare"))[0]


@dataclass(frozen=True)
class _StageTask(Task):
    """A job's task, with all that a stage may ask of it."""

    copies_rows: bool

    @property
    def design(self) -> Design:
        design = _design(fitted_folder(self))
        return _ReleasingDesign(**vars(design)) if self.copies_rows else design

    def shared(self, make: Callable[[], Value]) -> Value:
        return self.job.shared(make)

    def note(self, text: str) -> None:
        self.job.note(text)


def stage_of(job: Job, stages: Callable[[Any], Iterable[Stage]]) -> Stage:
    return next(stage for stage in stages(job.run.config) if stage.name == job.stage)


def run_stage(stage: Stage, task: Task) -> None:
    task.save(stage.run(_StageTask(**vars(task), copies_rows=stage.copies_rows)))


class _ReleasingDesign(Design):
    """Hands the mapped file's pages back after a copy, so that the job does not hold X twice."""

    def subset(self, rows: Ints | Bools) -> Self:
        part = super().subset(rows)
        owner: Any = self.X
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, mmap.mmap):
            owner.madvise(mmap.MADV_DONTNEED)
        return part


@lru_cache(maxsize=1)
def _design(folder: Path) -> Design:
    return Design.of(Dataset.load(folder))
