"""From a config to a plan."""

from collections.abc import Sequence
from pathlib import Path

from l0fusion.config import Config
from l0fusion.workflow.arguments import named_targets
from l0fusion.workflow.layout import ResultFolder
from l0fusion.workflow.plan import Plan
from l0fusion.workflow.stages import analysis_jobs
from l0fusion.workflow.tasks import Job


def wanted_jobs(config: Config, arguments: Sequence[str]) -> dict[str, list[Job]]:
    """List the jobs of each target that Snakemake's `arguments` name, `all` by default."""
    named, targets = named_targets(arguments), {}
    if "studies" in named:
        from l0fusion.workflow.study_plan import study_jobs

        targets["studies"] = study_jobs(config)
    if "all" in named:
        targets["all"] = analysis_jobs(config)
    return targets


def make_plan(config: Config, targets: dict[str, list[Job]]) -> Plan:
    settings = config.model_dump(mode="json", include={"resources", "slurm"})
    return Plan.new(ResultFolder(Path(config.out)), targets, settings)
