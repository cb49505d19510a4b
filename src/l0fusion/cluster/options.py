"""The options of Snakemake and its SLURM plugin, as they apply to our jobs."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from l0fusion.cluster.queue import job_name_prefix

_LONGEST_PREFIX = 50  # the plugin refuses more
_UNHEEDED = {
    "are submitted one by one, each with its own time and memory": (
        "--slurm-array-jobs",
        "--slurm-array-limit",
        "--slurm-disable-memory-fudge",
    ),
    "are watched with squeue, every 2 to 20 seconds": (
        "--slurm-status-command",
        "--slurm-status-attempts",
        "--slurm-init-seconds-before-status-checks",
        "--seconds-between-status-checks",
        "--max-status-checks-per-second",
    ),
}


def unheeded(arguments: Sequence[str]) -> list[str]:
    """Give a sentence for each of these arguments that does nothing to our jobs."""
    given = {argument.partition("=")[0] for argument in arguments}
    return [
        f"{flag} has no effect on l0fusion's jobs, which {instead}."
        for instead, flags in _UNHEEDED.items()
        for flag in flags
        if flag in given
    ]


class WorkflowView:
    """The workflow with a copy of the plugin's settings, since a user's rules share the first."""

    def __init__(self, workflow: Any, out: Path) -> None:
        self._workflow = workflow
        self.executor_settings = settings = copy.copy(workflow.executor_settings)
        prefixes = filter(None, [job_name_prefix(out), settings.jobname_prefix])
        settings.jobname_prefix = "_".join(prefixes)[:_LONGEST_PREFIX]
        # With sbatch --wrap, a second shell would read the paths in a job's command.
        settings.pass_command_as_script = True
        # Given a script, the plugin has each task of an array do the first job.
        settings.array_jobs = None
        # The workflow retries a job itself, with more time and memory.
        settings.no_requeue = not settings.requeue
        settings.status_command = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._workflow, name)
