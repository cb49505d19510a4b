"""Choose K and the sparsity."""

from l0fusion.selection import Score, select
from l0fusion.workflow.chain_inputs import chain_settings
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    scores = [Score.load(path / "score.npz") for path in task.inputs("scores")]
    selection = select(scores, chain_settings(task).cv.criterion)
    selection.save(task.out / "selection.npz")
