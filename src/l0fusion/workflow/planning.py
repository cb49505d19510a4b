"""From a config to a plan."""

from collections.abc import Sequence
from pathlib import Path

from l0fusion.config import Config
from l0fusion.workflow.layout import ResultFolder
from l0fusion.workflow.plan import Plan
from l0fusion.workflow.stages import analysis_jobs
from l0fusion.workflow.tasks import Job


def wanted_jobs(config: Config, arguments: Sequence[str]) -> dict[str, list[Job]]:
    """List the jobs of each target that Snakemake's `arguments` name, `all` by default."""
    targets = {}
    if "studies" in arguments:
        from l0fusion.workflow.study_plan import study_jobs

        targets["studies"] = study_jobs(config)
    if "all" in _positional(arguments) or not targets:
        targets["all"] = analysis_jobs(config)
    return targets


def make_plan(config: Config, targets: dict[str, list[Job]]) -> Plan:
    settings = config.model_dump(mode="json", include={"resources", "slurm"})
    return Plan.new(ResultFolder(Path(config.out)), targets, settings)


def _positional(arguments: Sequence[str]) -> list[str]:
    """Leave out the value of the option that may also be called `all`."""
    before = ["", *arguments]
    takes_all = ("--cores", "-c", "--jobs", "-j", "--local-cores", "--quiet", "-q")
    return [
        word for word, option in zip(arguments, before, strict=False) if option not in takes_all
    ]
