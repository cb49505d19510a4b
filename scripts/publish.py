"""Replace the result folder's files, all or none."""

from pathlib import Path

from l0fusion._files import write_text
from l0fusion.workflow.context import Context
from l0fusion.workflow.layout import RESOLVED_CONFIG
from l0fusion.workflow.publishing import publish


def run(task: Context) -> None:
    if "config" in task.params:
        write_text(task.out / RESOLVED_CONFIG, task.params["config"])
    folder = task.result_folder / task.params["subfolder"]
    keep = [Path(path) for path in task.params.get("keep", [])]
    publish(folder, task.key, [*task.inputs("sources"), task.out], keep)
