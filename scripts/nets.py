"""Tune the elastic net of one mixing."""

from l0fusion.chain.settings import MIXINGS
from l0fusion.chain.shrinkage import tune_nets
from l0fusion.chain.shrunk_records import Signal
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task, Unneeded


def run(task: Task) -> None:
    if task.load(Signal, "signal").is_silent:
        task.save(Unneeded("The test found no signal."))
    else:
        task.use_kernels("screening")
        mixings = [MIXINGS[task.at["net"] - 1]]
        task.save(*tune_nets(design_of(task), task.settings, mixings, task.threads))
