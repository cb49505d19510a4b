"""Screen and fit one subsample."""

from l0fusion.inference.settings import StabilitySettings
from l0fusion.inference.subsampling import fit_subsamples
from l0fusion.workflow.chain_inputs import design_of, fit_of, ready_to_fit
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    chain = ready_to_fit(task)
    settings = StabilitySettings.model_validate(task.params["stability"])
    indices = [task.params["index"]]
    part = fit_subsamples(design_of(task), chain, fit_of(task), settings, indices, task.threads)
    part.save(task.out / "stability.npz")
