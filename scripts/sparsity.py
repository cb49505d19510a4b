"""Estimate by MCP how many features to keep."""

from l0fusion.chain.sparsity import estimate_sparsity, reason_to_skip
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    design = design_of(task)
    if not reason_to_skip(design, task.settings):
        task.use_kernels("screening")
    sparsity = estimate_sparsity(design, task.settings, task.threads)
    task.job.note(sparsity.note)
    task.save(sparsity)
