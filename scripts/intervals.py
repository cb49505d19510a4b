"""Choose groups on one part of the rows, and estimate their effects on the rest."""

from l0fusion.inference.settings import IntervalSettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.workflow.chain_inputs import design_to_split, proof_deadline, ready_to_fit
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    chain = ready_to_fit(task)
    settings = IntervalSettings.model_validate(task.params["intervals"])
    design, deadline = design_to_split(task), proof_deadline(task, settings.effort)
    intervals = split_intervals(design, chain, settings, task.threads, deadline=deadline)
    intervals.save(task.out / "intervals.npz")
