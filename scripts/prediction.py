"""Run the whole procedure, and simpler ones, on one outer fold."""

from l0fusion.inference.holdout import predict_folds
from l0fusion.jobs.inputs import design_to_split, ready_to_analyse
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    deadline = ready_to_analyse(task, task.settings.prediction.effort)
    inputs = design_to_split(task), task.settings, task.settings.prediction
    task.save(predict_folds(*inputs, [task.at["fold"] - 1], task.threads, deadline))
