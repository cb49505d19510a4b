"""Read, join, clean and standardise the data."""

from l0fusion.data import describe, prepare
from l0fusion.data.copies import Drawn
from l0fusion.data.scratch import scratch_beside
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    settings, model = task.settings, task.settings.model
    numbers = range(1, settings.preprocess.imputations + 1)
    with scratch_beside(task.out):
        dataset, preparation = prepare(
            settings.data,
            settings.preprocess,
            model.family,
            model.quantile,
            completion=lambda _: [task.load(Drawn, "impute", draw=at).values for at in numbers],
            destination=task.out / "X.npy",
        )
    task.job.run.check_data_unchanged()
    print(describe(preparation))
    dataset.save(task.out, has_matrix=True)
    preparation.save(task.out / "preparation.json")
