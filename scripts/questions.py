"""Find the sets and the modifier in the data."""

from l0fusion.chain.design import Design
from l0fusion.data import Dataset
from l0fusion.data.scratch import scratch_beside
from l0fusion.jobs.questions import questions_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    design = Design.of(Dataset.load(*task.folders("prepare")))
    with scratch_beside(task.out):
        task.save(questions_of(task.settings, design))
