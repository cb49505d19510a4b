"""Run one task of an analysis. The chain has a script apart, so its keys leave out this code."""

from collections.abc import Callable

from l0fusion.inference.stages import analysis_stages
from l0fusion.jobs.inputs import run_stage, spread_stage, stage_of
from l0fusion.jobs.task import Task


def spread(do: Callable[[Task], None], tasks: list[Task], threads: int) -> None:
    spread_stage(stage_of(tasks[0].job, analysis_stages), do, tasks, threads)


def run(task: Task) -> None:
    run_stage(stage_of(task.job, analysis_stages), task)
