"""Run the whole procedure, and four simpler ones, on one outer fold."""

from l0fusion.inference.holdout import predict_folds
from l0fusion.inference.settings import PredictionSettings
from l0fusion.workflow.chain_inputs import design_to_split, proof_deadline, ready_to_fit
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    chain = ready_to_fit(task)
    settings = PredictionSettings.model_validate(task.params["prediction"])
    design, deadline = design_to_split(task), proof_deadline(task, settings.effort)
    part = predict_folds(design, chain, settings, [task.params["index"]], task.threads, deadline)
    part.save(task.out / "prediction.npz")
