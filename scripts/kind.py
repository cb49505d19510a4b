"""Choose between the sparse fit and the shrunk one."""

from l0fusion.chain import Selection
from l0fusion.chain.kinds import choose_kind
from l0fusion.chain.settings import MIXINGS
from l0fusion.chain.shrunk_records import Net, Signal
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    signal, selection = task.load(Signal, "signal"), task.load(Selection, "selection")
    numbers = [] if signal.is_silent else range(1, len(MIXINGS) + 1)
    nets = [task.load(Net, "nets", net=number) for number in numbers]
    task.save(choose_kind(design_of(task), signal, selection, nets, task.settings))
