"""What a stage is, and running a list of them in one process. The workflow runs the same lists."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeVar

from l0fusion.chain.design import Design
from l0fusion.numerics.parallel import thread_map
from l0fusion.numerics.passes import Shared, map_sharing_passes
from l0fusion.numerics.progress import counting
from l0fusion.storage.records import Stored

Record = TypeVar("Record", bound=Stored)
Value = TypeVar("Value")
Place = TypeVar("Place")
# Each stage's records, by the values of its axes.
Records = dict[str, dict[tuple[int, ...], Any]]

# What a stage may read beside other stages: the rows that are fitted, or also the reserved ones.
FITTED_ROWS = "the fitted rows"
EVERY_ROW = "every row"
# Tasks that share passes each keep a few numbers for each feature, so their count is limited.
_FEATURES_AT_ONCE = 25_000_000


class Task(Protocol):
    """One call of a stage. `at` says which of its tasks this is, such as {"k": 3, "fold": 1}."""

    @property
    def at(self) -> Mapping[str, Any]: ...

    @property
    def settings(self) -> Any: ...

    @property
    def threads(self) -> int: ...

    @property
    def deadline(self) -> float | None: ...

    @property
    def design(self) -> Design: ...

    def load(self, kind: type[Record], stage: str, **at: Any) -> Record:
        """Open what a task of an earlier stage made."""

    def shared(self, make: Callable[[], Value]) -> Value:
        """Give what `make` gave the first of the stage's tasks in this process that asked."""

    def use_kernels(self, package: str) -> None: ...

    def use_solver(self, name: str) -> None: ...

    def note(self, text: str) -> None: ...


@dataclass(frozen=True)
class Stage:
    """A step whose records depend on nothing but what it declares.

    Attributes
    ----------
    run : makes one task's record
    reads : the stages, or rows, that it opens. Those that are not `enabled` are left out.
    settings : the config's sections and dotted keys that it reads. In a job, any other fails.
    after : checks that must pass first
    axes : it has one task for each combination of these values
    only : the tasks of a stage in `reads` that it opens, if not all that share its own place
    side_by_side : whether its tasks may share out the threads
    shares_passes : whether its tasks may go through a wide matrix together
    weight : its usual time on large data beside the other stages', for telling the time left
    """

    name: str
    run: Callable[[Task], Stored]
    reads: Sequence[str]
    settings: Sequence[str]
    after: Sequence[str] = ()
    axes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    only: Mapping[str, Mapping[str, list[int]]] = field(default_factory=dict)
    enabled: bool = True
    side_by_side: bool = False
    shares_passes: bool = False
    weight: float = 0

    def spread(
        self,
        run: Callable[[Place, int], Value],
        places: Sequence[Place],
        threads: int,
        design: Callable[[], Design],
    ) -> list[Value]:
        """Call `run` with each task's place and its threads, as many at once as is quickest."""
        if self.shares_passes and len(places) > 1 and (X := design().X).is_large:
            n, p = X.shape
            if p > n:
                at_once = max(_FEATURES_AT_ONCE // p, threads, 2)
                return map_sharing_passes(lambda at: run(at, 1), places, at_once, threads)
        at_once = max(1, min(threads, len(places))) if self.side_by_side else 1
        return thread_map(lambda at: run(at, threads // at_once), places, at_once)


@dataclass(frozen=True)
class Note(Stored):
    """The record of a check that passed, or of a task that an earlier stage made needless."""

    text: str


@dataclass(frozen=True)
class _TaskInMemory:
    design: Design
    settings: Any
    threads: int
    deadline: float | None
    at: Mapping[str, Any]
    records: Records
    shared: Shared

    def load(self, kind: type[Record], stage: str, **at: Any) -> Record:
        return self.records[stage][tuple(at.values())]

    def use_kernels(self, package: str) -> None:
        """Kernels compile when they are first called."""

    def use_solver(self, name: str) -> None:
        """The caller holds the solver's session."""

    def note(self, text: str) -> None:
        """The stages log what they would tell the terminal."""


def run_stages(
    stages: Iterable[Stage],
    design: Design,
    settings: Any,
    threads: int = 1,
    deadline: float | None = None,
    known: Records | None = None,
) -> Records:
    """Run the stages in their order, but for those whose records are `known`."""
    records = dict(known or {})

    def run(stage: Stage, shared: Shared, place: tuple[int, ...], threads: int) -> Stored:
        at = dict(zip(stage.axes, place, strict=True))
        return stage.run(_TaskInMemory(design, settings, threads, deadline, at, records, shared))

    due = [stage for stage in stages if stage.enabled and stage.name not in records]
    with counting(sum(stage.weight for stage in due)) as count:
        for stage in due:
            places = list(itertools.product(*stage.axes.values()))
            made = stage.spread(partial(run, stage, Shared()), places, threads, lambda: design)
            records[stage.name] = dict(zip(places, made, strict=True))
            count.advance(stage.weight)
    return records
