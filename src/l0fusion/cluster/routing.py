"""Sending each analysis's jobs to an executor of its own, and a user's jobs to the plugin's."""

import os
from contextlib import ExitStack
from typing import Any

import snakemake_executor_plugin_slurm as slurm_plugin
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from l0fusion.cluster.client import UNANSWERED, ask, neutral
from l0fusion.cluster.executor import Analysis, Executor


def adopt(workflow: Any, analysis: Analysis) -> None:
    """Apply its settings to its rules and to no others. Call this before Snakemake has jobs."""
    analyses = _analyses(workflow)
    analyses.append(analysis)
    places_in_queue = f"l0fusion_jobs_{len(analyses)}"
    workflow.register_resource(places_in_queue, analysis.slurm.jobs)
    for rule in map(workflow.get_rule, analysis.rule_names):
        if not workflow.is_local(rule):
            rule.resources[places_in_queue] = 1
    ExecutorPluginRegistry().get_plugin("slurm").executor = _Router


def _analyses(workflow: Any) -> list[Analysis]:
    return vars(workflow).setdefault("l0fusion_analyses", [])


class _UsersExecutor(slurm_plugin.Executor):
    """The plugin as it is, except on two kinds of cluster where it could finish no job."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._has_accounting = _answers("sacct", "--noheader", "--jobs=1")
        # The plugin calls srun without SLURM_CONF, which may be the only way to the cluster.
        self._srun_works = "SLURM_CONF" not in os.environ or _answers(
            "env", "-u", "SLURM_CONF", "scontrol", "ping"
        )
        super().__init__(workflow, logger)

    def get_status_command(self) -> str:
        return super().get_status_command() if self._has_accounting else "squeue"

    def additional_general_args(self) -> str:
        """Without these, the job runs in its batch script. The tasks of an array cannot."""
        return super().additional_general_args() if self._srun_works or self.array_jobs else ""


def _answers(*command: str) -> bool:
    try:
        ask(*command)
    except UNANSWERED:
        return False
    return True


class _Router:
    """Stands where Snakemake expects one executor, and starts each real one on its first job."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._workflow, self._logger = workflow, logger
        self._executors: dict[Analysis | None, Any] = {}
        # The plugin's commands take this environment. Inside a job, it would drop SLURM_CONF.
        environment = neutral(os.environ)
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)

    def _executor_of(self, job: Any) -> Any:
        """A group that joins our rules with a user's is the user's."""
        owners = (one for one in _analyses(self._workflow) if one.rule_names >= set(job.rules))
        owner = next(owners, None)
        if owner not in self._executors:
            self._executors[owner] = self._start(owner)
        return self._executors[owner]

    def _start(self, owner: Analysis | None) -> Any:
        workflow, logger = self._workflow, self._logger
        if owner is None:
            return _UsersExecutor(workflow, logger)
        for rule in map(workflow.get_rule, owner.rule_names):
            # Both --retries and a rule's own `retries` come before the config.
            is_set = workflow.execution_settings.retries or rule._restart_times is not None
            if not (is_set or workflow.is_local(rule)):
                rule.restart_times = owner.slurm.retries
        return Executor(workflow, logger, owner)

    def run_jobs(self, jobs: list[Any]) -> None:
        shares: dict[Any, list[Any]] = {}
        for job in jobs:
            shares.setdefault(self._executor_of(job), []).append(job)
        for executor, share in shares.items():
            executor.run_jobs(share)

    def handle_job_success(self, job: Any) -> None:
        self._executor_of(job).handle_job_success(job)

    def handle_job_error(self, job: Any) -> None:
        self._executor_of(job).handle_job_error(job)

    def cancel(self) -> None:
        self._end_all("cancel")

    def shutdown(self) -> None:
        self._end_all("shutdown")

    def _end_all(self, method: str) -> None:
        """End each, even if another fails. The plugin's may take minutes, so it comes last."""
        with ExitStack() as last_in_first_out:
            for owner in sorted(self._executors, key=lambda owner: owner is not None):
                last_in_first_out.callback(getattr(self._executors[owner], method))
