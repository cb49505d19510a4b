"""Estimate by MCP how many features to keep."""

from l0fusion.chain.shrunk_records import Signal
from l0fusion.chain.sparsity import estimate_sparsity, reason_to_leave_out, reason_to_skip
from l0fusion.jobs.inputs import design_of
from l0fusion.jobs.task import Task


def run(task: Task) -> None:
    design, settings = design_of(task), task.settings
    signal = task.load(Signal, "signal") if task.folders("signal") else None
    if not (reason_to_leave_out(signal, settings) or reason_to_skip(design, settings)):
        task.use_kernels("screening")
    sparsity = estimate_sparsity(design, settings, task.threads, signal=signal)
    if not signal:  # or it might speak of a fit that is not the one reported
        task.job.note(sparsity.note)
    task.save(sparsity)
