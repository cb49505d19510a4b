"""Prepare the rows of one variant."""

from l0fusion.data import Preparation, describe
from l0fusion.jobs.task import Task
from l0fusion.jobs.variants import new_warnings, prepare_variant
from l0fusion.workflow.keys import variant_tasks


def run(task: Task) -> None:
    config, (folder,) = task.job.run.config, task.folders("prepare")
    name = variant_tasks(config.variants)[task.at["variant"]]
    main = Preparation.load(folder / "preparation.json")
    dataset, preparation = prepare_variant(config, name, main, destination=task.out / "X.npy")
    task.job.run.check_data_unchanged()
    print(describe(preparation))
    for warning in new_warnings(name, preparation, main):
        task.job.note(warning)
    dataset.save(task.out, has_matrix=True)
    preparation.save(task.out / "preparation.json")
