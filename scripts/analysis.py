"""Run one task of an analysis. The chain has a script apart, so its keys leave out this code."""

from l0fusion.inference.stages import analysis_stages
from l0fusion.jobs.inputs import run_stage, stage_of
from l0fusion.jobs.task import Job, Task


def side_by_side(job: Job) -> bool:
    return stage_of(job, analysis_stages).side_by_side


def run(task: Task) -> None:
    run_stage(stage_of(task.job, analysis_stages), task)
