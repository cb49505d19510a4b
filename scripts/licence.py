"""Try Gurobi's licence on the largest model that cross-validation will build."""

import json

from l0fusion._files import write_text
from l0fusion.chain import Screened, check_solver
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    folds = (task.load(Screened, "screen", fold=fold) for fold in range(task.settings.cv.folds + 1))
    n_features = max(len(screened.support) for screened in folds)
    # A missing licence shows on any model, and the analyses will need one.
    check_solver(max(n_features, 1), task.settings)
    largest = {"features": n_features, "groups": max(task.settings.cv.groups)}
    write_text(task.out / "model.json", json.dumps(largest))
