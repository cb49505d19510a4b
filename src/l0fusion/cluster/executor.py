"""Snakemake's SLURM executor, with our settings applied and a few of its habits mended.

The plugin still submits, watches and retries the jobs.
"""

import asyncio
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import snakemake_executor_plugin_slurm as slurm_plugin
import snakemake_executor_plugin_slurm_jobstep as jobstep_plugin
from snakemake_executor_plugin_slurm.utils import get_job_wildcards
from snakemake_interface_executor_plugins import utils as plugin_utils
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from l0fusion.cluster.queue import (
    cancel_leftover_jobs,
    job_name_prefix,
    partition_limits,
    record_run,
)
from l0fusion.cluster.settings import SlurmSettings
from l0fusion.errors import ERROR, L0FusionError

_POLL_SECONDS = 2.0
_TICK_SECONDS = 0.2
_ADVICE = {
    "TIMEOUT": "it ran out of time. Raise resources.minutes",
    "OUT_OF_MEMORY": "it ran out of memory. Raise resources.memory_mb",
    "CANCELLED": "it was cancelled. Run the same command to go on",
    "NODE_FAIL": "its node failed. Run the same command to go on",
}
_format_value = plugin_utils.format_cli_value


def _quote_value(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
    """Quote for the shell. Snakemake uses repr(), under which a path with a ' can run commands."""
    if isinstance(value, str) and quote and not base64_encode:
        return shlex.quote(value)
    return _format_value(value, quote=quote, base64_encode=base64_encode)


def _explain_failure(message: str, slurm_log: str | None) -> str:
    """Put the plugin's message in plain words."""
    if refusal := re.search(r"The error message was '(.*?)'\.\n", message, re.DOTALL):
        cause = "; ".join(refusal[1].replace("sbatch: error: ", "").splitlines())
        return f"SLURM refused the job: {cause}. Check the settings under slurm and resources."
    state = re.search(r"SLURM-job '(\w+)'.*status is: '(\w+)", message, re.DOTALL)
    if state is None:
        return message
    if state[2] in _ADVICE:
        return f"SLURM ended job {state[1]} because {_ADVICE[state[2]]}."
    return (
        f"SLURM job {state[1]} failed without a message. It may have run out of memory, or its "
        f"node may not see the install or the result folder. SLURM's own log is {slurm_log}"
    )


def _literal_path(path: Path) -> str:
    """Keep SLURM from reading % and \\ in a folder's name as parts of a file name pattern."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


class _StepExecutor(jobstep_plugin.Executor):
    """Starts the job's step on the node."""

    def get_python_executable(self) -> str:
        return shlex.quote(sys.executable)


class _Executor(slurm_plugin.Executor):
    """Submits jobs from the login node."""

    settings: ClassVar[SlurmSettings]
    out: ClassVar[Path]

    def __post_init__(self, test_mode: bool = False) -> None:
        self.workflow.executor_settings.jobname_prefix = job_name_prefix(self.out)
        super().__post_init__(test_mode)
        self._recorded = False
        if not self.workflow.execution_settings.retries:
            for rule in self.workflow.rules:
                if not self.workflow.is_local(rule):
                    rule.restart_times = self.settings.retries

    def run_jobs(self, jobs: list[Any]) -> None:
        if jobs and not self._recorded:
            record_run(self.out, self.run_uuid)
            self._recorded = True
        super().run_jobs(jobs)

    def run_job(self, job: Any) -> None:
        """Ask no more than the partition offers: a job over its time limit would wait for ever."""
        partition = job.resources.get("slurm_partition") or self.settings.partition
        for resource, limit in partition_limits(partition).items():
            if (wanted := job.resources.get(resource) or 0) > limit:
                self.logger.warning(
                    f"{job.name} wants {resource}={wanted}, and gets the partition's most, {limit}."
                )
                setattr(job.resources, resource, limit)
        super().run_job(job)

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Leave the account to sbatch. The plugin's guess and check need an accounting database."""
        yield _option("account", job.resources.get("slurm_account") or self.settings.account)

    def get_partition_arg(self, job: Any) -> str:
        """Say where the job goes. The plugin puts a rule's own qos or constraint later, to win."""
        if self.settings.partition and not job.resources.get("slurm_partition"):
            partition = _option("partition", self.settings.partition)
        else:
            partition = super().get_partition_arg(job)
        return (
            partition
            + _option("qos", self.settings.qos)
            + _option("constraint", self.settings.constraint)
            + self._output_option(job)
        )

    def _output_option(self, job: Any) -> str:
        """Repeat the plugin's --output, where SLURM would misread it and fail the job."""
        folder = _literal_path(self.slurm_logdir)
        if folder == str(self.slurm_logdir) or job.is_group():
            return ""
        return _option("output", Path(folder, f"rule_{job.name}", get_job_wildcards(job), "%j.log"))

    async def sleep(self) -> None:
        """Wait a tenth of the plugin's growing pause, and wake on Ctrl-C.

        Unchanged, it notices a finished job, or Ctrl-C, up to three minutes late.
        """
        pause = _POLL_SECONDS + self.next_seconds_between_status_checks / 10
        for _ in range(round(pause / _TICK_SECONDS)):
            if self.wait:
                await asyncio.sleep(_TICK_SECONDS)

    def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        """Add SLURM's reason to the rule's log, unless the job has given its own."""
        slurm_log = next(iter(details.get("aux_logs", [])), None)
        for log in map(Path, job_info.job.log[:1]):
            with suppress(OSError):
                log.parent.mkdir(parents=True, exist_ok=True)
                with log.open("a+", encoding="utf-8", errors="replace") as stream:
                    stream.seek(0)
                    if not any(line.startswith(ERROR) for line in stream):
                        stream.write(f"{ERROR}{_explain_failure(msg or '', slurm_log)}\n")
        super().report_job_error(job_info, msg=msg, **details)

    def shutdown(self) -> None:
        """Leave the queue empty. On Ctrl-C the plugin misses jobs that it is just submitting."""
        super().shutdown()
        if self._recorded:
            try:
                cancel_leftover_jobs(self.out)
            except L0FusionError as error:
                self.logger.warning(str(error))


def _option(name: str, value: object) -> str:
    return f" --{name}={shlex.quote(str(value))}" if value else ""


def install(workflow: Any, settings: SlurmSettings, out: Path) -> None:
    """Put the adapted executors in place, before Snakemake starts one."""
    _Executor.settings, _Executor.out = settings, out.resolve()
    registry = ExecutorPluginRegistry()
    registry.get_plugin("slurm").executor = _Executor
    registry.get_plugin("slurm-jobstep").executor = _StepExecutor
    plugin_utils.format_cli_value = _quote_value
    if not workflow.remote_exec:
        workflow.register_resource("_nodes", min(workflow.resource_settings.nodes, settings.jobs))
