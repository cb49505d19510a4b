"""Replace the result folder's files, all or none."""

from l0fusion.data import input_files
from l0fusion.jobs.task import Task
from l0fusion.storage.files import write_text
from l0fusion.workflow.publishing import publish


def run(task: Task) -> None:
    # This records every setting, also those that change no result and are in no key.
    write_text(task.out / "config.resolved.yaml", task.job.run.resolved_config())
    sources = [*task.folders("tables"), *task.folders("report"), task.out]
    publish(task.job.run.out, task.job.key, sources, keep=input_files(task.settings.data))
