"""Fit one K on one screened fold, at every sparsity."""

from typing import Any

from l0fusion.selection import Screened, score
from l0fusion.workflow.chain_inputs import chain_settings
from l0fusion.workflow.context import Context


def side_by_side(params: dict[str, Any]) -> bool:
    """A job's one Gurobi environment serves one model at a time."""
    return bool(params["solver"]["name"] == "native")


def run(task: Context) -> None:
    settings = chain_settings(task)
    task.use_solver(settings.solver.name)
    screened = Screened.load(task.input("screened") / "screened.npz")
    result = score(screened, task.params["n_groups"], settings, task.threads, task.deadline)
    result.save(task.out / "score.npz")
