"""Choose groups on one part of the rows, and estimate their effects on the rest."""

from l0fusion.inference.splitting import split_intervals
from l0fusion.jobs.inputs import design_to_split, ready_to_analyse
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    deadline = ready_to_analyse(task, task.settings.intervals.effort)
    inputs = design_to_split(task), task.settings, task.settings.intervals
    task.save(split_intervals(*inputs, task.threads, deadline=deadline))
