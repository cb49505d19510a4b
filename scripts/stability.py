"""Screen and fit one subsample."""

from l0fusion.chain import ChainResult
from l0fusion.inference.subsampling import fit_subsamples
from l0fusion.jobs.inputs import design_of, ready_to_analyse
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    settings, indices = task.settings, [task.at["subsample"] - 1]
    deadline = ready_to_analyse(task, settings.stability.effort)
    inputs = design_of(task), settings, task.load(ChainResult, "refit"), settings.stability
    task.save(fit_subsamples(*inputs, indices, task.threads, deadline))
