"""Price each selected feature's move to its next best group."""

from l0fusion.inference.moves import find_margins
from l0fusion.workflow.chain_inputs import chain_settings, design_of, fit_of
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    margins = find_margins(design_of(task), chain_settings(task), fit_of(task))
    margins.save(task.out / "margins.npz")
