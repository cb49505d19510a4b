"""Fuse the elastic nets into at most K groups, at every sparsity."""

from l0fusion.chain import ChainSettings
from l0fusion.chain.shrunk import walk
from l0fusion.chain.shrunk_records import Choice
from l0fusion.jobs.task import Task, Unneeded


def side_by_side(settings: ChainSettings) -> bool:
    return True


def run(task: Task) -> None:
    if distance := task.load(Choice, "kind").distance:
        task.use_kernels("solvers")
        task.save(walk(distance, task.at["k"], task.settings))
    else:
        task.save(Unneeded("The shrunk fit was not chosen."))
