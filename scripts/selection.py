"""Choose K and the sparsity."""

from l0fusion.chain import Score, select
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    cv = task.settings.cv
    folds = range(cv.folds + 1)
    scores = [task.load(Score, "cv", k=k, fold=fold) for k in cv.groups for fold in folds]
    task.save(select(scores, cv.criterion))
