"""Read, join, clean and standardise the data."""

from l0fusion.data import describe, prepare
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    settings, model = task.settings, task.settings.model
    dataset, preparation = prepare(settings.data, settings.preprocess, model.family, model.quantile)
    task.job.run.check_data_unchanged()
    print(describe(preparation))
    dataset.save(task.out)
    preparation.save(task.out / "preparation.json")
