"""Try Gurobi's licence on the largest model that cross-validation will build."""

from l0fusion.selection import Screened, check_design, check_screened
from l0fusion.workflow.chain_inputs import chain_settings, design_of
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    settings = chain_settings(task)
    check_design(design_of(task), settings)
    folds = [Screened.load(path / "screened.npz") for path in task.inputs("screened")]
    check_screened(folds, settings)
