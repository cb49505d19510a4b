"""The tables and figures of all studies."""

import json
from collections import defaultdict

from l0fusion.studies.catalogue import Row
from l0fusion.studies.summary import write_cost, write_summary
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    rows: dict[str, list[Row]] = defaultdict(list)
    seconds: dict[str, list[float]] = defaultdict(list)
    for folder in task.inputs("runs"):
        stored = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        rows[stored["experiment"]] += stored["rows"]
        seconds[stored["experiment"]].append(stored["cpu_seconds"])
    for experiment in rows:
        write_summary(experiment, rows[experiment], task.out)
    write_cost(seconds, task.out)
