"""Snakemake's SLURM executor, with our settings applied and a few of its habits mended.

The plugin still submits the jobs, and Snakemake retries them.
"""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake_executor_plugin_slurm.utils import get_job_wildcards
from snakemake_interface_executor_plugins import utils as plugin_utils

from l0fusion.cluster import direct
from l0fusion.cluster.options import WorkflowView, unheeded
from l0fusion.cluster.partitions import fit
from l0fusion.cluster.queue import cancel_leftover_jobs, record_run
from l0fusion.cluster.settings import ResourceSettings, SlurmSettings
from l0fusion.cluster.watching import WatchingExecutor
from l0fusion.errors import L0FusionError

_format_value = plugin_utils.format_cli_value
_writes_our_command = ContextVar("writes_our_command", default=False)


def _quote_value(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
    """Quote for the shell. Snakemake uses repr(), under which a path with a ' can run commands."""
    if _writes_our_command.get() and isinstance(value, str) and quote and not base64_encode:
        return shlex.quote(value)
    return _format_value(value, quote=quote, base64_encode=base64_encode)


def _literal_path(path: Path) -> str:
    """Keep SLURM from reading % and \\ in a folder's name as parts of a file name pattern."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


@dataclass(frozen=True, eq=False)
class Analysis:
    """The rules of one result folder. If they `run_directly`, the nodes start no Snakemake."""

    rule_names: frozenset[str]
    slurm: SlurmSettings
    resources: ResourceSettings
    out: Path
    run_folder: Path
    run_directly: bool


class Executor(WatchingExecutor):
    """Submits the jobs of one analysis from the login node."""

    def __init__(self, workflow: Any, logger: Any, analysis: Analysis) -> None:
        self.analysis, self.settings, self.out = analysis, analysis.slurm, analysis.out
        plugin_utils.format_cli_value = _quote_value
        from_profile = ["--slurm-array-jobs"] if workflow.executor_settings.array_jobs else []
        for sentence in unheeded([*sys.argv, *from_profile]):
            logger.warning(sentence)
        super().__init__(WorkflowView(workflow, self.out), logger, analysis.run_folder)
        # Unset, this has the plugin name the cluster's default partition.
        self._fallback_partition = os.environ.get("SBATCH_PARTITION", "")
        record_run(self.out, self.run_uuid)

    def run_job(self, job: Any) -> None:
        # Nothing would report an exception in this thread, and the job would never end.
        with suppress(Exception):
            for log in job.log:  # an earlier attempt's cause must not stand for this one's
                Path(log).unlink(missing_ok=True)
            self._fit_request(job)
        super().run_job(job)

    def _fit_request(self, job: Any) -> None:
        if direct.is_our_group(job):
            in_turn = direct.request_in_turn(job, self.analysis.resources)
            job._resources = dict(job.resources.items()) | in_turn
        asked = {name: job.resources.get(name) for name in ("runtime", "mem_mb")}
        asked["cpus_per_task"] = job.resources.get("cpus_per_task") or job.threads
        wanted = {name: value for name, value in asked.items() if isinstance(value, int)}
        for name, value in fit(wanted, self._partition(job)).items():
            if value < wanted[name]:
                self.logger.warning(
                    f"{job.name} wants {name}={wanted[name]}, and gets the partition's most, "
                    f"{value}."
                )
                if job.is_group():  # which gives out only copies of its resources
                    job._resources[name] = value
                else:
                    setattr(job.resources, name, value)

    def format_job_exec(self, job: Any) -> str:
        if self.analysis.run_directly and (direct.is_our_group(job) or not job.is_group()):
            return f"{direct.command_of(job)} && {self.get_job_exec_suffix(job)}"
        before = _writes_our_command.set(True)
        try:
            return super().format_job_exec(job)
        finally:
            _writes_our_command.reset(before)

    def additional_general_args(self) -> str:
        """Run the job in its batch script.

        The plugin would start another Snakemake, only to call srun without SLURM's variables.
        """
        return ""

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Leave the account to sbatch. The plugin's guess and check need an accounting database."""
        yield _option("account", job.resources.get("slurm_account") or self.settings.account)

    def _partition(self, job: Any) -> str | None:
        if self.settings.partition and not job.resources.get("slurm_partition"):
            return self.settings.partition
        option = shlex.split(super().get_partition_arg(job))
        return option[-1] if option else None

    def get_partition_arg(self, job: Any) -> str:
        """Say where the job goes. The plugin puts a rule's own qos or constraint later, to win."""
        return (
            _option("partition", self._partition(job))
            + _option("qos", self.settings.qos)
            + _option("constraint", self.settings.constraint)
            + self._output_option(job)
        )

    def _output_option(self, job: Any) -> str:
        """Repeat the plugin's --output, where SLURM would misread it and fail the job."""
        folder = _literal_path(self.slurm_logdir)
        if folder == str(self.slurm_logdir):
            return ""
        kind = "group" if job.is_group() else "rule"
        return _option(
            "output", Path(folder, f"{kind}_{job.name}", get_job_wildcards(job), "%j.log")
        )

    def shutdown(self) -> None:
        """Leave the queue empty. On Ctrl-C the plugin misses jobs that it is just submitting."""
        super().shutdown()
        try:
            cancel_leftover_jobs(self.out)
        except L0FusionError as error:
            self.logger.warning(str(error))


def _option(name: str, value: object) -> str:
    return f" --{name}={shlex.quote(str(value))}" if value else ""
