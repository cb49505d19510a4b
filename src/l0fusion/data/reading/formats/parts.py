"""Choosing one table of a file that holds several: a sheet, a SAS member or an R object."""

from collections.abc import Callable, Sequence
from pathlib import Path

from l0fusion.data.names import NameIndex, folded
from l0fusion.data.notes import Notes
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import tidy
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError


def choose_part(
    file: FileSettings,
    noun: str,
    parts: Sequence[str],
    columns: Callable[[int], Sequence[str] | None],
    expected: set[str],
    notes: Notes,
) -> int:
    """Give the place of the part that `sheet` names, or that has most of the `expected` names.

    `columns` gives a part's names, or None if it is empty.
    """
    source = Path(file.path).name
    if file.sheet is not None:
        return _named(parts, file.sheet, noun, source)
    if len(parts) == 1:
        return 0
    found = {number: columns(number) for number in range(len(parts))}
    counts = {n: len(folded(names) & expected) for n, names in found.items() if names is not None}
    fitting = [number for number in counts if counts[number] == max(counts.values())] or [0]
    if len(fitting) > 1:
        raise L0FusionError(
            f"{source} has several {noun}s: {listed([parts[number] for number in counts], 20)}. "
            "Choose one with `data.sheet`."
        )
    chosen = parts[fitting[0]]
    if others := [part for part in parts if part != chosen and not part.startswith(f"{chosen}$")]:
        notes.add(
            f"{source}: read the {noun} {chosen!r} and not {listed(others)}. `data.sheet` chooses "
            f"another; to join {noun}s, list the file once for each."
        )
    return fitting[0]


def _named(parts: Sequence[str], wanted: int | str, noun: str, source: str) -> int:
    names = list(map(tidy, parts))
    if name := NameIndex(names, source).find(str(wanted)):
        return names.index(name)
    if isinstance(wanted, int) and 1 <= wanted <= len(parts):
        return wanted - 1
    raise L0FusionError(
        f"{source} has no {noun} {wanted!r} (`data.sheet`; numbers count from 1). "
        f"Its {noun}s are {listed(parts, 20)}."
    )
