"""Try Gurobi's licence on the largest model that cross-validation will build."""

import json

from l0fusion.chain import Screened
from l0fusion.chain.checks import check_solver_on
from l0fusion.jobs.task import Task
from l0fusion.solvers import solver_session
from l0fusion.storage.files import write_text


def run(task: Task) -> None:
    folds = [task.load(Screened, "screen", fold=fold) for fold in range(task.settings.cv.folds + 1)]
    with solver_session(task.settings.solver.name):
        check_solver_on(folds, task.settings)
    n_features = max(len(screened.support) for screened in folds)
    largest = {"features": n_features, "groups": max(task.settings.cv.groups)}
    write_text(task.out / "model.json", json.dumps(largest))
