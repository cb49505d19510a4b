"""The tables and figures of all studies."""

import json
from collections import defaultdict

from l0fusion.jobs.task import Task
from l0fusion.studies.catalogue import Repetition, Row, planned
from l0fusion.studies.summary import write_cost, write_summary


def run(task: Task) -> None:
    rows: dict[str, list[Row]] = defaultdict(list)
    seconds: dict[str, list[float]] = defaultdict(list)
    for setting, repetitions in planned(task.settings.studies):
        stage = "study_on_data" if setting.is_on_data else "study_run"
        for number in repetitions:
            stored = task.load(Repetition, stage, setting=setting.name, repetition=number)
            rows[setting.experiment] += json.loads(stored.rows)
            seconds[setting.experiment].append(stored.cpu_seconds)
    for experiment in rows:
        write_summary(experiment, rows[experiment], task.out)
    write_cost(seconds, task.out)
