"""The frozen plan of one run, which the launcher, Snakemake and every job share."""

import json
import re
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from l0fusion._files import write_text
from l0fusion.workflow.layout import ResultFolder
from l0fusion.workflow.store import is_done
from l0fusion.workflow.tasks import Job, Task

# Carries the plan's path to Snakemake and to the jobs, so that no shell ever sees it.
PLAN_VARIABLE = "L0FUSION_PLAN"
# The result folder may be one in which the user keeps other things.
_OURS = re.compile(r"[0-9a-f]{12}|\.lent|\.discarded-\w+")


@dataclass(frozen=True)
class Plan:
    """Every job of a run, each after those it needs.

    Attributes
    ----------
    goals : the last job of each Snakemake target
    cached : the jobs that were done before the run began
    settings : the config sections `resources` and `slurm`
    """

    folder: ResultFolder
    run_id: str
    jobs: dict[str, Job]
    goals: dict[str, str]
    cached: frozenset[str]
    settings: dict[str, Any]

    @classmethod
    def new(
        cls, folder: ResultFolder, targets: dict[str, list[Job]], settings: dict[str, Any]
    ) -> Self:
        """Look what the cache holds, and split each half-done job into its two halves."""
        jobs, cached = {}, set()
        for job in (job for wanted in targets.values() for job in wanted):
            done = {task.id: is_done(folder, task, settings) for task in job.tasks}
            for state in (True, False):
                if tasks := [task for task in job.tasks if done[task.id] == state]:
                    part = replace(job, tasks=tasks)
                    jobs[part.id] = part
                    if state:
                        cached.add(part.id)
        goals = {target: wanted[-1].id for target, wanted in targets.items()}
        return cls(folder, uuid.uuid4().hex[:12], jobs, goals, frozenset(cached), settings)

    @classmethod
    def load(cls, path: Path) -> Self:
        stored = json.loads(path.read_text(encoding="utf-8"))
        jobs = [
            Job(**job | {"tasks": [Task(**task) for task in job["tasks"]]})
            for job in stored["jobs"]
        ]
        return cls(
            ResultFolder(path.parents[3]),
            path.parent.name,
            {job.id: job for job in jobs},
            stored["goals"],
            frozenset(stored["cached"]),
            stored["settings"],
        )

    @classmethod
    def latest(cls, folder: ResultFolder) -> Self | None:
        for path in folder.runs.glob("[!.]*/plan.json"):
            with suppress(OSError, ValueError, KeyError, TypeError):  # another release's, perhaps
                return cls.load(path)
        return None

    @property
    def path(self) -> Path:
        return self.folder.runs / self.run_id / "plan.json"

    @cached_property
    def _makers(self) -> dict[str, str]:
        return {task.id: job.id for job in self.jobs.values() for task in job.tasks}

    def upstream(self, job_id: str) -> list[str]:
        """Give the jobs that one waits for. A cached job waits for nothing that is missing."""
        makers = {self._makers[task] for task in self.jobs[job_id].needs}
        return sorted(makers & self.cached if job_id in self.cached else makers)

    @cached_property
    def to_run(self) -> list[Job]:
        """The jobs that the cache lacks and that a goal needs."""
        needed = set(self.goals.values()) - self.cached
        for job_id in reversed(self.jobs):
            if job_id in needed:
                needed |= set(self.upstream(job_id)) - self.cached
        return [job for job in self.jobs.values() if job.id in needed]

    def is_done(self, task: Task) -> bool:
        return is_done(self.folder, task, self.settings)

    def is_finished(self, job: Job) -> bool:
        return all(map(self.is_done, job.tasks))

    def settle_receipts(self) -> None:
        """Make Snakemake's view agree with the cache. The caller holds the folder's lock.

        Snakemake judges by receipts alone. Its own locks and notes of half-written files would
        only be those of a killed run, and the tasks' keys say more than its metadata.
        """
        for name in ("locks", "incomplete", "metadata"):
            shutil.rmtree(self.folder.cache / ".snakemake" / name, ignore_errors=True)
        for job_id in self.jobs:
            receipt = self.folder.receipt(job_id)
            if job_id not in self.cached:
                receipt.unlink(missing_ok=True)
            elif not receipt.exists():
                write_receipt(receipt)

    def begin(self) -> None:
        """Supersede earlier runs, and store this plan. The caller holds the folder's lock."""
        _discard([run for run in self.folder.runs.glob("*") if _OURS.fullmatch(run.name)])
        for job in self.to_run:
            self.folder.log(job.id).unlink(missing_ok=True)
        self.save()

    def save(self) -> None:
        jobs = [
            {key: value for key, value in vars(job).items() if key != "id"}
            for job in self.jobs.values()
        ]
        stored = {"goals": self.goals, "cached": sorted(self.cached), "settings": self.settings}
        write_text(self.path, json.dumps(stored | {"jobs": jobs}, default=vars))


def write_receipt(receipt: Path) -> None:
    receipt.parent.mkdir(parents=True, exist_ok=True)
    receipt.touch()


def _discard(runs: Iterable[Path]) -> None:
    for run in runs:
        # Renaming first takes plan and unfinished files from a job that lives on in one step,
        # so it can never hand in a folder that we have half emptied.
        discarded = run.rename(run.with_name(f".discarded-{uuid.uuid4().hex}"))
        shutil.rmtree(discarded, ignore_errors=True)
