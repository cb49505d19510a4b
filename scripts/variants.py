"""Estimate the main run's terms in one variant, or for comparison in the main run's own rows."""

import numpy as np

from l0fusion.chain import ChainResult
from l0fusion.chain.design import Design
from l0fusion.data import Dataset
from l0fusion.inference.contrast_records import Questions
from l0fusion.inference.variants import fixed_terms
from l0fusion.jobs.inputs import fitted_folder
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    main = Dataset.load(*task.folders("prepare"))
    data = Dataset.load(*task.folders("variant_data") or task.folders("prepare"))
    asked = task.load(Questions, "questions") if task.folders("questions") else Questions()
    labels, reserved = task.load(ChainResult, "refit").fit.labels, None
    if task.folders("reserve"):
        unfitted = set(main.sample_ids) - set(Dataset.load(fitted_folder(task)).sample_ids)
        reserved = np.array([sample in unfitted for sample in data.sample_ids])
    terms = main.feature_names, asked.sets, labels
    task.save(fixed_terms(Design.of(data), *terms, task.settings.effects.level, reserved))
