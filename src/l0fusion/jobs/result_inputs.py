"""Gathering the records from which the tables and the report are written."""

from dataclasses import replace
from pathlib import Path

from l0fusion.chain import ChainResult
from l0fusion.data import Dataset, Preparation
from l0fusion.inference import holdout, subsampling
from l0fusion.inference.contrast_records import Estimates, FixedTerms
from l0fusion.inference.records import Comparison, Intervals, Margins, Stability
from l0fusion.inference.settings import MAIN
from l0fusion.jobs.inputs import fitted_folder
from l0fusion.jobs.task import Task
from l0fusion.posterior.records import Posterior
from l0fusion.results import Results
from l0fusion.results.variants import Variant
from l0fusion.workflow.keys import variant_tasks


def results_of(task: Task) -> Results:
    settings, (data,) = task.settings, task.folders("prepare")
    # Parsing the preparation takes the most memory, so it comes first. A million names are shared.
    preparation = Preparation.load(data / "preparation.json")
    dataset = replace(Dataset.load(fitted_folder(task)), feature_names=preparation.feature_names)
    subsamples = range(1, settings.stability.enabled * settings.stability.subsamples + 1)
    folds = range(1, settings.prediction.enabled * settings.prediction.folds + 1)
    stabilities = [task.load(Stability, "stability", subsample=number) for number in subsamples]
    comparisons = [task.load(Comparison, "prediction", fold=fold) for fold in folds]
    estimates = task.load(Estimates, "effects") if settings.effects.enabled else None
    variants = _variants(task, data) if settings.variants else []
    return Results(
        dataset=dataset,
        preparation=preparation,
        settings=settings,
        chain=task.load(ChainResult, "refit"),
        stability=subsampling.combine(stabilities) if stabilities else None,
        margins=task.load(Margins, "margins") if settings.margins.enabled else None,
        intervals=task.load(Intervals, "intervals") if settings.intervals.enabled else None,
        comparison=holdout.combine(comparisons) if comparisons else None,
        recorded=task.recorded | {"variants": {each.name: each.changes for each in variants[1:]}},
        variants=variants,
        effects=estimates.effects if estimates else None,
        contrasts=estimates.contrasts if estimates else None,
        posterior=task.load(Posterior, "findings") if settings.findings.enabled else None,
    )


def _variants(task: Task, main: Path) -> list[Variant]:
    asked = task.settings.variants
    folders = {folder.name.partition("=")[2]: folder for folder in task.folders("variant_data")}
    return [
        Variant.of(
            name,
            asked.get(name, {}),
            Preparation.load(folders.get(key, main) / "preparation.json"),
            task.load(FixedTerms, "variants", variant=key),
        )
        for key, name in ({MAIN: MAIN} | variant_tasks(asked)).items()
    ]
