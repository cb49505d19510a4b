"""Tasks, which are cached, and jobs, which are batches of tasks that Snakemake schedules.

A task's folder is named after a hash of all that decides its content, and appears in one rename.
So it is valid for ever once it exists, and the way tasks are batched never touches the cache.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from l0fusion.workflow.fingerprint import code_fingerprint, digest

Item = TypeVar("Item")


@dataclass(frozen=True)
class Task:
    """One call of `scripts/<rule>.py`. `inputs` holds the ids of other tasks."""

    rule: str
    name: str
    key: str
    params: dict[str, Any]
    inputs: dict[str, list[str]]

    @classmethod
    def new(
        cls, rule: str, name: str, params: dict[str, Any], /, **inputs: "Task | Sequence[Task]"
    ) -> Self:
        """Define a task. `name` becomes part of a path, so it must never hold a user's text."""
        ids = {
            role: [task.id for task in ([tasks] if isinstance(tasks, Task) else tasks)]
            for role, tasks in inputs.items()
        }
        return cls(rule, name, digest([code_fingerprint(rule), params, ids]), params, ids)

    @property
    def id(self) -> str:
        return f"{self.rule}/{self.name}-{self.key}"

    def with_unhashed(self, **params: Any) -> Self:
        """Add parameters that do not decide the result, such as where a file lies."""
        return replace(self, params=self.params | params)


@dataclass(frozen=True)
class Job:
    """Tasks of one rule that run in one process.

    Attributes
    ----------
    after : ids of tasks that must pass first, although their results are not read
    minutes, memory_mb : what to ask of a cluster; None scales with the data
    """

    tasks: list[Task]
    after: list[str]
    minutes: int | None
    memory_mb: int | None

    @classmethod
    def of(
        cls,
        tasks: Sequence[Task],
        minutes: int | None = None,
        memory_mb: int | None = None,
        after: Sequence[Task] = (),
    ) -> Self:
        return cls(list(tasks), [task.id for task in after], minutes, memory_mb)

    @property
    def rule(self) -> str:
        return self.tasks[0].rule

    @property
    def title(self) -> str:
        first, last = self.tasks[0].name, self.tasks[-1].name
        return first if first == last else f"{first}_to_{last}"

    @cached_property
    def id(self) -> str:
        return f"{self.rule}/{self.title}-{digest([task.key for task in self.tasks])[:12]}"

    @property
    def needs(self) -> set[str]:
        """The ids of the tasks that must be done before this job starts."""
        read = {id for task in self.tasks for ids in task.inputs.values() for id in ids}
        return read | set(self.after)


def chunks(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    for first in range(0, len(items), size):
        yield items[first : first + size]


def batches(tasks: Sequence[Task], size: int, **options: Any) -> list[Job]:
    """Cut tasks into jobs of at most `size`. `options` are those of `Job.of`."""
    return [Job.of(batch, **options) for batch in chunks(tasks, size)]


def publish_task(
    rule: str, sources: Sequence[Task], subfolder: str = "", config_key: str = ""
) -> Task:
    """Copy the files of `sources` into the result folder, or into a subfolder of it."""
    params = {"subfolder": subfolder, "config_key": config_key}
    return Task.new(rule, subfolder or "results", params, sources=sources)
