"""Estimate by MCP how many features to keep."""

from l0fusion.selection import estimate_sparsity
from l0fusion.workflow.chain_inputs import chain_settings, design_of
from l0fusion.workflow.context import Context


def run(task: Context) -> None:
    task.use_kernels("screening")
    sparsity = estimate_sparsity(design_of(task), chain_settings(task), task.threads)
    task.note(sparsity.note)
    sparsity.save(task.out / "sparsity.npz")
