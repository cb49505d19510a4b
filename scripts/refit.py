"""Fit the chosen model on all rows."""

from l0fusion.chain import ALL_ROWS, Screened, Selection, Sparsity
from l0fusion.chain.kinds import final_fit
from l0fusion.chain.shrunk_records import Choice, Walk
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    settings = task.settings
    task.use_solver(settings.solver.name)
    screened = task.load(Screened, "screen", fold=ALL_ROWS)
    sparse = task.load(Sparsity, "sparsity"), screened, task.load(Selection, "selection")
    choice = task.load(Choice, "kind") if task.folders("kind") else Choice("sparse")
    walks = [task.load(Walk, "fusing", k=k) for k in settings.cv.groups if choice.distance]
    inputs = design_of(task), sparse, choice, walks
    task.save(final_fit(*inputs, settings, task.threads, task.deadline))
