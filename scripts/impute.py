"""Complete one copy of the data by chained equations."""

from l0fusion.data.copies import Drawn
from l0fusion.data.preparing.fitting import copy_seed, read_incomplete
from l0fusion.data.scratch import scratch_beside
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    # The copies that a run has stay valid when it asks for more.
    settings, preprocess = task.settings, task.job.run.config.preprocess
    with scratch_beside(task.out):
        table = task.job.shared(
            lambda: read_incomplete(settings.data, preprocess, settings.model.family)
        )
    task.job.run.check_data_unchanged()
    task.save(Drawn(table.draw(copy_seed(settings.seed, task.at["draw"]))))
