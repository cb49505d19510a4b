"""Run one task of a stage of the chain."""

from collections.abc import Callable

from l0fusion.chain.stages import chain_stages
from l0fusion.jobs.inputs import run_stage, spread_stage, stage_of
from l0fusion.jobs.task import Task


def spread(do: Callable[[Task], None], tasks: list[Task], threads: int) -> None:
    spread_stage(stage_of(tasks[0].job, chain_stages), do, tasks, threads)


def run(task: Task) -> None:
    run_stage(stage_of(task.job, chain_stages), task)
