"""Gathering the records from which the tables and the report are written."""

from l0fusion.data import Dataset, Preparation
from l0fusion.inference import holdout, subsampling
from l0fusion.inference.records import Comparison, Intervals, Margins, Stability
from l0fusion.results import Results
from l0fusion.workflow.chain_inputs import chain_settings, fit_of
from l0fusion.workflow.context import Context


def results_of(task: Context) -> Results:
    subsamples = [Stability.load(path / "stability.npz") for path in task.inputs("stability")]
    folds = [Comparison.load(path / "prediction.npz") for path in task.inputs("prediction")]
    margins = (Margins.load(path / "margins.npz") for path in task.inputs("margins"))
    intervals = (Intervals.load(path / "intervals.npz") for path in task.inputs("intervals"))
    return Results(
        dataset=Dataset.load(task.input("data")),
        preparation=Preparation.load(task.input("data") / "preparation.json"),
        chain=chain_settings(task),
        fit=fit_of(task),
        stability=subsampling.combine(subsamples) if subsamples else None,
        margins=next(margins, None),
        intervals=next(intervals, None),
        comparison=holdout.combine(folds) if folds else None,
        settings=task.params,
    )
