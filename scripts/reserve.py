"""Set some rows aside, and hand the others to the chain."""

from dataclasses import replace

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data import Dataset
from l0fusion.errors import L0FusionError
from l0fusion.inference.resampling import reserved_rows, shortage
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    data = Dataset.load(*task.folders("prepare"))
    design = Design.of(data)
    fitted, reserved = reserved_rows(design, task.settings.effects.reserve, task.settings.seed)
    for rows, name in (fitted, "the part to fit"), (reserved, "the reserved part"):
        if reason := shortage(design, design.outcome.subset(rows), name, "effects.reserve"):
            raise L0FusionError(reason)
    part = design.subset(fitted)
    outcome = part.outcome.as_sample()
    replace(
        data,
        X=np.asfortranarray(part.X),
        y=part.y,
        covariates=data.covariates[fitted],
        copies=part.copies,
        sample_ids=[data.sample_ids[row] for row in fitted],
        carried={role: outcome.parts[role] for role in data.carried if role in outcome.parts},
    ).save(task.out)
    task.job.note(f"Reserved {len(reserved):,} of {design.n_samples:,} rows for the intervals.")
