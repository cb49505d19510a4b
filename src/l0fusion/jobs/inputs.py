"""Running a stage of the chain or of the analyses in a job."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from l0fusion.chain.design import Design
from l0fusion.chain.graph import Stage, Value
from l0fusion.data.dataset import Dataset
from l0fusion.jobs.task import Job, Task


def fitted_folder(task: Task) -> Path:
    """Find the dataset among a rule's inputs. Where rows are reserved, it has only the others."""
    return (task.folders("reserve") or task.folders("prepare"))[0]


@dataclass(frozen=True)
class _StageTask(Task):
    """A job's task, with all that a stage may ask of it."""

    @property
    def design(self) -> Design:
        return _design(fitted_folder(self))

    def shared(self, make: Callable[[], Value]) -> Value:
        return self.job.shared(make)

    def note(self, text: str) -> None:
        self.job.note(text)


def stage_of(job: Job, stages: Callable[[Any], Iterable[Stage]]) -> Stage:
    return next(stage for stage in stages(job.run.config) if stage.name == job.stage)


def spread_stage(
    stage: Stage, do: Callable[[Task], None], tasks: Sequence[Task], threads: int
) -> None:
    stage.spread(
        lambda task, own: do(replace(task, threads=own)),
        tasks,
        threads,
        lambda: _design(fitted_folder(tasks[0])),
    )


def run_stage(stage: Stage, task: Task) -> None:
    task.save(stage.run(_StageTask(**vars(task))))


@lru_cache(maxsize=1)
def _design(folder: Path) -> Design:
    return Design.of(Dataset.load(folder))
