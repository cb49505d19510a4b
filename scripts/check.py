"""Stop on too few rows, a constant outcome or contradictory links."""

from l0fusion.selection import check_design
from l0fusion.workflow.chain_inputs import chain_settings, design_of
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    check_design(design_of(task), chain_settings(task))
