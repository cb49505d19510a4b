"""Stop on too few rows, a constant outcome or contradictory links."""

import json

from l0fusion.chain import check_design
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task
from l0fusion.storage.files import write_text


def run(task: Task) -> None:
    design = design_of(task)
    check_design(design, task.settings)
    checked = {"rows": design.n_samples, "features": design.n_features}
    write_text(task.out / "design.json", json.dumps(checked))
