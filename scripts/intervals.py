"""Choose groups on one part of the rows, and estimate their effects on the rest."""

from l0fusion.inference.settings import IntervalSettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.workflow.chain_inputs import design_to_split, ready_to_fit
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    chain = ready_to_fit(task)
    settings = IntervalSettings.model_validate(task.params["intervals"])
    intervals = split_intervals(design_to_split(task), chain, settings, task.threads)
    intervals.save(task.out / "intervals.npz")
