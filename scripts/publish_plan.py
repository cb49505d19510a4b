"""Replace the plan's files in the result folder, all or none."""

from l0fusion.data import input_files
from l0fusion.jobs.task import Task
from l0fusion.workflow.publishing import publish


def run(task: Task) -> None:
    sources, inputs = task.folders("plan_summary"), input_files(task.settings.data)
    publish(task.job.run.out, task.job.key, sources, keep=inputs, rule=task.job.stage)
