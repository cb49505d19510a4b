"""Fit one K on one screened fold, at every sparsity."""

from l0fusion.chain import ChainSettings, Screened, score
from l0fusion.jobs.task import Task


def side_by_side(settings: ChainSettings) -> bool:
    """A job's one Gurobi environment serves one model at a time."""
    return settings.solver.name == "native"


def run(task: Task) -> None:
    task.use_solver(task.settings.solver.name)
    screened = task.load(Screened, "screen", fold=task.at["fold"])
    task.save(score(screened, task.at["k"], task.settings, task.threads, task.deadline))
