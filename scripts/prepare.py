"""Read, join, clean and standardise the data."""

from l0fusion.data import describe, prepare
from l0fusion.errors import L0FusionError
from l0fusion.jobs.task import Task
from l0fusion.storage.files import checksum


def run(task: Task) -> None:
    settings = task.settings
    dataset, preparation = prepare(settings.data, settings.preprocess, settings.model.family)
    # The key was made from the files as they were when the run began.
    for path, planned in task.job.run.checksums.items():
        if checksum(path) != planned:
            raise L0FusionError(f"{path} changed while it was being read. Run the command again.")
    print(describe(preparation))
    dataset.save(task.out)
    preparation.save(task.out / "preparation.json")
