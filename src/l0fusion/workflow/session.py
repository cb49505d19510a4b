"""A run as the Snakefile sees it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from l0fusion.cli.slurm import adapt_executor, cancel_leftover_jobs, on_cluster
from l0fusion.cluster import SlurmSettings
from l0fusion.errors import L0FusionError
from l0fusion.workflow import resources
from l0fusion.workflow.arguments import only_looks
from l0fusion.workflow.environment import pin_paths
from l0fusion.workflow.job import load_current_plan
from l0fusion.workflow.layout import BUNDLE, ResultFolder
from l0fusion.workflow.lock import live_run, lock_folder, sign
from l0fusion.workflow.logs import ERROR, explain
from l0fusion.workflow.plan import PLAN_VARIABLE, Plan
from l0fusion.workflow.tasks import Job

_BESIDE_THE_CHAIN = ("intervals", "prediction")


def begin(plan: Plan, lock: IO[str]) -> None:
    """Take over the folder from whatever ran there before, and tell child processes the plan."""
    sign(lock)
    cancel_leftover_jobs(plan.folder.root)
    plan.begin()
    os.environ[PLAN_VARIABLE] = str(plan.path)


def lend(plan: Plan) -> None:
    """Tell child processes the plan, but leave the latest run's plan and logs as they are."""
    hidden = replace(plan, run_id=".lent")
    hidden.save()
    os.environ[PLAN_VARIABLE] = str(hidden.path)


def recall(plan: Plan, lock: IO[str]) -> None:
    """With nothing to run, touch the folder only if a different run was the last to use it."""
    last = Plan.latest(plan.folder)
    if last is None or last.goals != plan.goals:
        begin(plan, lock)


@contextmanager
def _short_errors() -> Iterator[None]:
    try:
        yield
    except (L0FusionError, OSError) as error:
        raise SystemExit(ERROR + explain(error)) from None


class Session:
    """Holds the plan. `l0fusion run` and cluster jobs bring one; plain `snakemake` makes one."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow = workflow
        self._lock: IO[str] | None = None
        self._launched = PLAN_VARIABLE in os.environ
        with _short_errors():
            if self._launched and config and workflow.is_main_process:
                raise L0FusionError("Give settings before the --, with --config or --set.")
            self.plan = load_current_plan() if self._launched else self._own_plan(config)
            os.chdir(self.plan.folder.cache)  # unlike `workdir:`, this holds under --directory
        slurm = SlurmSettings.model_validate(self.plan.settings["slurm"])
        adapt_executor(workflow, slurm, self.plan.folder.root)

    def _own_plan(self, given: dict[str, Any]) -> Plan:
        from l0fusion.config import read_config, resolve
        from l0fusion.workflow.planning import make_plan, wanted_jobs

        # config.yaml stands in for a config file. It is never merged under the user's own.
        options = self._workflow.config_settings
        here = Path("config.yaml")
        files = options.configfiles or [here if here.is_file() else BUNDLE / here]
        on_file = [read_config(path) for path in files]  # also refuses a repeated key
        settings = given if options.configfiles else _merged(on_file[0], given)
        config = resolve(settings, source=files[-1])
        targets = wanted_jobs(config, sys.argv[1:])
        pin_paths()
        folder = ResultFolder(Path(config.out))
        looking = only_looks(sys.argv[1:])
        if looking and live_run(folder):
            return make_plan(config, targets)
        self._lock = lock_folder(folder)
        plan = make_plan(config, targets)
        plan.settle_receipts()
        if not plan.to_run and not looking:
            recall(plan, self._lock)
        return plan

    def start(self) -> None:
        """Run just before the first job."""
        if self._lock:
            with _short_errors():
                begin(self.plan, self._lock)

    def finish(self, succeeded: bool) -> None:
        """Say how it went, unless `l0fusion run` will."""
        from l0fusion.workflow.summary import describe_failure, describe_success

        if not self._launched:
            text = describe_success(self.plan) if succeeded else describe_failure(self.plan)
            print(f"\n{text}\n", file=sys.stdout if succeeded else sys.stderr, flush=True)

    def goal(self, target: str) -> Callable[[Any], str]:
        return lambda wildcards: _receipt(self.plan.goals[target])

    def upstream(self, rule: str, name: str) -> list[str]:
        return [_receipt(job_id) for job_id in self.plan.upstream(self._job(rule, name).id)]

    def threads(self, rule: str) -> int:
        """Share out the local cores among the rule's jobs, unless the config says how many."""
        if chosen := self.plan.settings["resources"]["threads"]:
            return int(chosen)
        if on_cluster(self._workflow):
            return 1
        jobs = sum(job.rule == rule for job in self.plan.to_run)
        # A job that asked for every core would wait for the long analyses that run beside it.
        beside = any(job.rule in _BESIDE_THE_CHAIN for job in self.plan.to_run)
        return max(1, (self._workflow.resource_settings.cores or 1) // max(1 + beside, jobs))

    def memory_mb(self, rule: str, name: str, attempt: int) -> int:
        return resources.memory_mb(self.plan, self._job(rule, name), attempt)

    def minutes(self, rule: str, name: str, attempt: int) -> int:
        return resources.minutes(self.plan, self._job(rule, name), attempt)

    def _job(self, rule: str, name: str) -> Job:
        return self.plan.jobs[f"{rule}/{name}"]


def _receipt(job_id: str) -> str:
    return f"receipts/{job_id}"


def _merged(base: Any, extra: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(extra, dict)):
        return extra
    return base | {key: _merged(base.get(key), value) for key, value in extra.items()}
