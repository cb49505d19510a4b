"""Test whether any feature matters."""

from l0fusion.chain.signal import find_signal
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    signal = find_signal(design_of(task), task.settings, task.threads)
    task.job.note(signal.note)
    task.save(signal)
