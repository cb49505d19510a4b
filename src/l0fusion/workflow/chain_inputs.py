"""Opening what the scripts of the chain read."""

import mmap
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from l0fusion._arrays import Bools, Ints
from l0fusion.data.dataset import Dataset
from l0fusion.selection.design import Design
from l0fusion.selection.records import ChainResult
from l0fusion.selection.settings import ChainSettings
from l0fusion.workflow.context import Context


def chain_settings(task: Context) -> ChainSettings:
    """Settings that the task's key leaves out get defaults; its stage never reads them."""
    sections = task.params.keys() & ChainSettings.model_fields.keys()
    return ChainSettings.model_validate({name: task.params[name] for name in sections})


def design_of(task: Context) -> Design:
    return _design(task.input("data"))


def design_to_split(task: Context) -> Design:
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


def fit_of(task: Context) -> ChainResult:
    return ChainResult.load(task.input("fit") / "fit.npz")


def ready_to_fit(task: Context) -> ChainSettings:
    """Get ready for a task that both screens and solves."""
    settings = chain_settings(task)
    # The solver's kernels come first, since the sparsity job may be compiling the others.
    task.use_solver(settings.solver.name)
    task.use_kernels("screening")
    return settings


def proof_deadline(task: Context, effort: float) -> float | None:
    """Without proofs an analysis has nothing to give up, and a retry keeps its result exact."""
    return task.deadline if effort else None


@lru_cache(maxsize=1)
def _design(folder: Path) -> Design:
    data = Dataset.load(folder)
    return Design.build(data.X, data.y, data.covariates, data.feature_names)
