"""Set some rows aside, and hand the others to the chain."""

from dataclasses import replace

from l0fusion.chain.design import Design
from l0fusion.data import Dataset
from l0fusion.data.matrix_file import copy_rows
from l0fusion.data.scratch import scratch_beside
from l0fusion.errors import L0FusionError
from l0fusion.inference.resampling import reserved_rows, shortage
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    (folder,) = task.folders("prepare")
    data = Dataset.load(folder)
    design = Design.of(data)
    fitted, reserved = reserved_rows(design, task.settings.effects.reserve, task.settings.seed)
    for rows, name in (fitted, "the part to fit"), (reserved, "the reserved part"):
        if reason := shortage(design, design.outcome.subset(rows), name, "effects.reserve"):
            raise L0FusionError(reason)
    part = design.subset(fitted)
    outcome = part.outcome.as_sample()
    with scratch_beside(task.out):
        copy_rows(folder / "X.npy", fitted, task.out / "X.npy")
    replace(
        data,
        y=part.y,
        covariates=data.covariates[fitted],
        copies=part.copies,
        sample_ids=[data.sample_ids[row] for row in fitted],
        carried={role: outcome.parts[role] for role in data.carried if role in outcome.parts},
    ).save(task.out, has_matrix=True)
    task.job.note(f"Reserved {len(reserved):,} of {design.n_samples:,} rows for the intervals.")
