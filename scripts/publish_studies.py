"""Replace the files in the result folder's studies/, all or none."""

from l0fusion.jobs.task import Task
from l0fusion.workflow.publishing import publish


def run(task: Task) -> None:
    publish(task.job.run.out, task.job.key, task.folders("study_summary"), rule=task.job.stage)
