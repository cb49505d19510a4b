"""Say why a result file that was asked for is not there."""

from l0fusion.errors import L0FusionError
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    (file,) = task.job.outputs
    if not file.exists():
        raise L0FusionError(
            f"This run has no {file.name}. Its analysis is switched off, or was skipped for the "
            "reason that model.json gives."
        )
