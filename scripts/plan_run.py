"""One repetition of a plan at one size."""

from l0fusion.jobs.task import Task
from l0fusion.planning.population import Population
from l0fusion.planning.repetition import repeat


def run(task: Task) -> None:
    for package in "solvers", "screening", "posterior":
        task.use_kernels(package)
    task.use_solver(task.settings.solver.name)
    population = task.job.shared(lambda: task.load(Population, "pilot"))
    task.save(repeat(population, task.at["n"], task.at["repetition"], task.settings))
