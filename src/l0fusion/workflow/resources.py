"""The memory and time that a job asks of a cluster."""

import json
import math
from pathlib import Path

from l0fusion.workflow.plan import Plan
from l0fusion.workflow.tasks import Job

# Two Snakemake processes and the script with its compiled kernels.
_BASE_MB = 1500
_BASE_MINUTES = 10
# Copies of the matrix that a rule may hold, and the minutes that one of its tasks may take for
# each 10 million cells. Other rules see only the screened features.
_NEEDS = {
    "prepare": (8, 2.0),
    "check": (1, 0.1),
    "licence": (1, 0.1),
    "sparsity": (3, 4.0),
    "screen": (3, 0.5),
    "stability": (3, 0.2),
    "margins": (1, 0.1),
    "intervals": (4, 6.0),
    "prediction": (4, 8.0),
    "tables": (2, 0.5),
    "report": (2, 0.5),
}
_MINUTES_PER_FIT = {"cv": 0.1, "refit": 1.0}
# Cells per byte of an input file that has not been read yet; compression can hide more.
_CELLS_PER_BYTE = 0.25


def memory_mb(plan: Plan, job: Job, attempt: int) -> int:
    copies, _ = _NEEDS.get(job.rule, (0, 0))
    scaled = _BASE_MB + math.ceil(copies * 8 * _cells(plan) / 1e6)
    return _grown(plan.settings["resources"]["memory_mb"] or job.memory_mb or scaled, attempt)


def minutes(plan: Plan, job: Job, attempt: int) -> int:
    _, rate = _NEEDS.get(job.rule, (0, 0))
    per_task = rate * _cells(plan) / 1e7 + _solver_minutes(job)
    scaled = _BASE_MINUTES + math.ceil(per_task * len(job.tasks))
    return _grown(plan.settings["resources"]["minutes"] or job.minutes or scaled, attempt)


def _grown(amount: int, attempt: int) -> int:
    return amount << (attempt - 1)


def _solver_minutes(job: Job) -> float:
    if job.rule not in _MINUTES_PER_FIT:
        return 0.0
    solver = job.tasks[0].params["solver"]
    return (solver["time_limit"] or 0) / 60 or _MINUTES_PER_FIT[job.rule] * (solver["effort"] or 1)


def _cells(plan: Plan) -> float:
    """Count the matrix's cells, or guess from the files' sizes until it has been made."""
    for job in plan.jobs.values():
        if job.rule == "prepare":
            (task,) = job.tasks
            shape = plan.folder.artifact(task.id) / "shape.json"
            if shape.exists():
                return math.prod(json.loads(shape.read_text(encoding="utf-8")))
            files = (Path(file["path"]) for file in task.params["data"]["files"])
            return _CELLS_PER_BYTE * sum(file.stat().st_size for file in files if file.exists())
    return 0
