"""Gathering the records from which the tables and the report are written."""

from l0fusion.chain import ChainResult
from l0fusion.data import Dataset, Preparation
from l0fusion.inference import holdout, subsampling
from l0fusion.inference.contrast_records import Estimates
from l0fusion.inference.records import Comparison, Intervals, Margins, Stability
from l0fusion.jobs.inputs import fitted_folder
from l0fusion.jobs.task import Task
from l0fusion.posterior.records import Posterior
from l0fusion.results import Results


def results_of(task: Task) -> Results:
    settings, (data,) = task.settings, task.folders("prepare")
    subsamples = range(1, settings.stability.enabled * settings.stability.subsamples + 1)
    folds = range(1, settings.prediction.enabled * settings.prediction.folds + 1)
    stabilities = [task.load(Stability, "stability", subsample=number) for number in subsamples]
    comparisons = [task.load(Comparison, "prediction", fold=fold) for fold in folds]
    estimates = task.load(Estimates, "effects") if settings.effects.enabled else None
    return Results(
        dataset=Dataset.load(fitted_folder(task)),
        preparation=Preparation.load(data / "preparation.json"),
        settings=settings,
        chain=task.load(ChainResult, "refit"),
        stability=subsampling.combine(stabilities) if stabilities else None,
        margins=task.load(Margins, "margins") if settings.margins.enabled else None,
        intervals=task.load(Intervals, "intervals") if settings.intervals.enabled else None,
        comparison=holdout.combine(comparisons) if comparisons else None,
        recorded=task.recorded,
        effects=estimates.effects if estimates else None,
        contrasts=estimates.contrasts if estimates else None,
        posterior=task.load(Posterior, "findings") if settings.findings.enabled else None,
    )
