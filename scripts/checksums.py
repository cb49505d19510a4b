"""Hash the data files that a user's rule has made."""

import json

from l0fusion.data import input_files
from l0fusion.jobs.task import Task
from l0fusion.storage.files import checksum, write_text


def run(task: Task) -> None:
    made = set(map(str, input_files(task.settings.data))) - task.job.run.checksums.keys()
    write_text(task.out / "checksums.json", json.dumps({name: checksum(name) for name in made}))
