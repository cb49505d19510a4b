"""Price each selected feature's move to its next best group."""

from l0fusion.chain import ChainResult
from l0fusion.inference.moves import find_margins
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    task.save(find_margins(design_of(task), task.settings, task.load(ChainResult, "refit")))
