"""Fit the chosen model on all rows."""

from l0fusion.selection import ChainResult, Screened, Selection, Sparsity, refit_choice
from l0fusion.workflow.chain_inputs import chain_settings
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    settings = chain_settings(task)
    task.use_solver(settings.solver.name)
    sparsity = Sparsity.load(task.input("sparsity") / "sparsity.npz")
    screened = Screened.load(task.input("screened") / "screened.npz")
    choice = Selection.load(task.input("selection") / "selection.npz")
    fit = refit_choice(screened, choice, settings, task.threads, task.deadline)
    ChainResult(sparsity, screened, choice, fit).save(task.out / "fit.npz")
