"""Screen and fit one subsample."""

from l0fusion.inference.settings import StabilitySettings
from l0fusion.inference.subsampling import fit_subsamples
from l0fusion.workflow.chain_inputs import design_of, fit_of, proof_deadline, ready_to_fit
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    chain = ready_to_fit(task)
    settings = StabilitySettings.model_validate(task.params["stability"])
    design, indices = design_of(task), [task.params["index"]]
    deadline = proof_deadline(task, settings.effort)
    part = fit_subsamples(design, chain, fit_of(task), settings, indices, task.threads, deadline)
    part.save(task.out / "stability.npz")
