"""Tasks too small for a job each. A batch is named after them, as in `k=1-3+9,fold=0-10`."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

# A batch has one task for each combination of its axes' values.
Batch = dict[str, list[Any]]


def cut(**axes: tuple[Sequence[Any], int | None]) -> list[Batch]:
    """Make batches. Each axis has its values, and the most for one job or None for all."""
    parts = [
        [
            list(values[at : at + (size or len(values))])
            for at in range(0, len(values), size or len(values))
        ]
        for values, size in axes.values()
    ]
    return [dict(zip(axes, batch, strict=True)) for batch in itertools.product(*parts)]


def tasks_of(batch: Batch) -> Iterator[dict[str, Any]]:
    return (dict(zip(batch, at, strict=True)) for at in itertools.product(*batch.values()))


def spell(values: Sequence[Any]) -> str:
    """Write rising numbers as runs, and a single name as it is."""
    if isinstance(values[0], str):
        return values[0]
    groups = itertools.groupby(enumerate(values), lambda pair: pair[1] - pair[0])
    runs = ([value for _, value in run] for _, run in groups)
    return "+".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def values_in(text: str) -> list[Any]:
    if not re.fullmatch(r"[\d+-]+", text):
        return [text]
    runs = (run.split("-") for run in text.split("+"))
    return [value for run in runs for value in range(int(run[0]), int(run[-1]) + 1)]


def name_of(axes: Mapping[str, Any]) -> str:
    """Name a task, or a batch whose values are spelt out."""
    return ",".join(f"{axis}={value}" for axis, value in axes.items())


def batch_named(name: str) -> Batch:
    return {axis: values_in(text) for axis, text in re.findall(r"(\w+)=([^,]+)", name)}
