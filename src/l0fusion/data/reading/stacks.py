"""Taking apart a file of completed copies, as mice, SAS and Stata stack them."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from l0fusion.data.reading.samples import Samples
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints

# What mice and Stata add to the columns. The first two number the people.
BOOKKEEPING = (".id", "_mi_id", "_mi_miss")


class Stack(NamedTuple):
    """Each copy has the same people in the same order. `original` is copy 0, with its gaps."""

    column: str
    copies: list[Samples]
    original: Samples | None


def unstack(samples: Samples, name: str) -> Stack:
    [block] = samples.blocks([name])
    numbers = block.values[:, 0]
    if (wrong := ~(numbers >= 0) | (numbers % 1 > 0)).any():
        raise L0FusionError(
            f"{block.cell(int(wrong.argmax()), 0)} holds no number of a copy. `data.imputation` "
            "takes a column of 1, 2, 3 and so on, with 0 for the incomplete data."
        )
    subject, people = f"{block.table.source}: {name!r} (`data.imputation`)", _people(samples)
    rows = {int(number): _by_person(people, numbers == number) for number in np.unique(numbers)}
    original = rows.pop(0, None)
    if len(rows) < 2:
        raise L0FusionError(
            f"{subject} has fewer than two completed copies, so none can be pooled."
        )
    (first, completed), *others = rows.items()
    for number, own in others:
        _refuse_other_people(subject, (first, number), own.keys() ^ completed.keys())
    if original is not None:
        # Stata's mlong repeats only the incomplete people.
        _refuse_other_people(subject, (0, first), completed.keys() - original.keys())

    def take(own: dict[tuple[str, int], int]) -> Samples:
        every = (original or completed) | own
        return samples.take(np.array(list(every.values())), [key for key, _ in every])

    return Stack(name, list(map(take, rows.values())), None if original is None else take(original))


def _people(samples: Samples) -> list[str] | None:
    if samples.has_ids:
        return samples.ids
    for name in filter(None, map(samples.index.find, BOOKKEEPING[:2])):
        [block] = samples.blocks([name])
        cells = zip(block.values[:, 0].tolist(), block.codes[:, 0].tolist(), strict=True)
        return [block.table.texts[code] if code else f"{value:.0f}" for value, code in cells]
    return None


def _by_person(people: list[str] | None, chosen: np.ndarray) -> dict[tuple[str, int], int]:
    """Give each row of a copy by its ID and its turn. Without IDs, the order tells."""
    rows: Ints = np.flatnonzero(chosen)
    turns: Counter[str] = Counter()
    found = {}
    for place, row in enumerate(rows.tolist(), start=1):
        key = str(place) if people is None else people[row]
        found[key, turns[key]] = row
        turns[key] += 1
    return found


def _refuse_other_people(subject: str, pair: tuple[int, int], odd: set[tuple[str, int]]) -> None:
    if odd:
        raise L0FusionError(
            f"{subject}: the copies {pair[0]} and {pair[1]} differ in their people: "
            f"{listed(sorted(key for key, _ in odd), 3)}. Export all rows of every copy, and name "
            "the people's column with `--id`."
        )
