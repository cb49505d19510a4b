"""One repetition of one setting of a study."""

import json
import time

from l0fusion.data import Dataset
from l0fusion.studies.catalogue import Setting
from l0fusion.studies.repetition import run_repetition
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    setting = Setting(**task.params["setting"])
    task.use_kernels("screening")
    task.use_solver(setting.varied.get("solver", "native"))
    inputs = {"dataset": Dataset.load(task.input("data"))} if task.inputs("data") else {}
    began = time.process_time()
    rows = run_repetition(setting, task.params["repetition"], task.params["seed"], **inputs)
    seconds = time.process_time() - began
    stored = {"experiment": setting.experiment, "rows": rows, "cpu_seconds": seconds}
    (task.out / "run.json").write_text(json.dumps(stored), encoding="utf-8")
