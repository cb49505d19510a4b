"""Learn the population that a plan draws from."""

from l0fusion.data.scratch import scratch_beside
from l0fusion.jobs.planning import population_from
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    with scratch_beside(task.out):
        population, warnings = population_from(task.settings)
    task.job.run.check_data_unchanged()
    for warning in warnings:
        task.job.note(f"warning: {warning}")
    task.save(population)
