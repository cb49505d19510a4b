"""Screen all rows, or one fold, and keep only the small problem that is left."""

from l0fusion.chain import Sparsity, screen
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    sparsity = task.load(Sparsity, "sparsity")
    task.save(screen(design_of(task), sparsity, task.at["fold"], task.settings, task.threads))
