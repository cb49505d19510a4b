"""Fit the chosen model on all rows."""

from l0fusion.chain import ALL_ROWS, ChainResult, Screened, Selection, Sparsity, refit_choice
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    task.use_solver(task.settings.solver.name)
    screened = task.load(Screened, "screen", fold=ALL_ROWS)
    choice = task.load(Selection, "selection")
    fit = refit_choice(screened, choice, task.settings, task.threads, task.deadline)
    task.save(ChainResult(task.load(Sparsity, "sparsity"), screened, choice, fit))
