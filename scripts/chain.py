"""Run one task of a stage of the chain."""

from l0fusion.chain.stages import chain_stages
from l0fusion.jobs.inputs import run_stage, stage_of
from l0fusion.jobs.task import Job, Task


def side_by_side(job: Job) -> bool:
    return stage_of(job, chain_stages).side_by_side


def run(task: Task) -> None:
    run_stage(stage_of(task.job, chain_stages), task)
