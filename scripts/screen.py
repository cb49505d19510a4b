"""Screen all rows, or one fold, and keep only the small problem that is left."""

from l0fusion.selection import Sparsity, screen
from l0fusion.workflow.chain_inputs import chain_settings, design_of
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    task.use_kernels("screening")
    sparsity = Sparsity.load(task.input("sparsity") / "sparsity.npz")
    fold = task.params["fold"]
    screened = screen(design_of(task), sparsity, fold, chain_settings(task), task.threads)
    screened.save(task.out / "screened.npz")
