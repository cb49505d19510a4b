"""One repetition of one setting of a study."""

import json
import time

from l0fusion.data import Dataset, DataSettings, prepare
from l0fusion.jobs.task import Task
from l0fusion.studies.catalogue import Repetition, setting_named
from l0fusion.studies.repetition import run_repetition


def _matrix(task: Task) -> Dataset:
    for folder in task.folders("prepare"):
        return Dataset.load(folder)
    return prepare(DataSettings(example="simulated"), task.settings.preprocess)[0]


def run(task: Task) -> None:
    setting = setting_named(task.at["setting"], task.settings.studies)
    task.use_kernels("screening")
    task.use_solver(setting.varied.get("solver", "native"))
    inputs = {"dataset": _matrix(task)} if setting.is_on_data else {}
    began = time.process_time()
    rows = run_repetition(setting, task.at["repetition"], task.settings.seed, **inputs)
    task.save(Repetition(json.dumps(rows), time.process_time() - began))
