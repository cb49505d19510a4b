"""Opening the design, for the scripts of the chain and the analyses."""

import mmap
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data.dataset import Dataset
from l0fusion.jobs.task import Task
from l0fusion.numerics.arrays import Bools, Ints


def design_from(data: Dataset) -> Design:
    arrays = data.X, data.y, data.covariates
    return Design.build(*arrays, data.feature_names, family=data.family, **data.carried)


def fitted_folder(task: Task) -> Path:
    """Find the dataset among a rule's inputs. Where rows are reserved, it has only the others."""
    return (task.folders("reserve") or task.folders("prepare"))[0]


def design_of(task: Task) -> Design:
    return _design(fitted_folder(task))


def design_to_split(task: Task) -> Design:
    """Give the design to a task that copies most of its rows once, and then works on the copy."""
    return _ReleasingDesign(**vars(design_of(task)))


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


def ready_to_analyse(task: Task, effort: float) -> float | None:
    """Get ready to screen and to solve, and give the deadline.

    Without proofs an analysis has nothing to give up, and a retry keeps its result exact.
    """
    # The solver's kernels come first, since the sparsity job may be compiling the others.
    task.use_solver(task.settings.solver.name)
    task.use_kernels("screening")
    return task.deadline if effort else None


@lru_cache(maxsize=1)
def _design(folder: Path) -> Design:
    return design_from(Dataset.load(folder))
