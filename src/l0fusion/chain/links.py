"""Prior knowledge about groups, from names to the column numbers of a screened problem."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from l0fusion.chain.settings import ModelSettings
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.problem import Constraints

Links = tuple[tuple[int, ...], ...]


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _column(member: object, columns: Mapping[str, int], p: int, setting: str) -> int:
    if isinstance(member, str):
        if member in columns:
            return columns[member]
        close = difflib.get_close_matches(member, columns, 1)
        cure = f"Did you mean {close[0]!r}?" if close else "Name only features there."
        raise L0FusionError(f"{setting} names {member!r}, which is not a feature. {cure}")
    if isinstance(member, int | np.integer) and not isinstance(member, bool) and 0 <= member < p:
        return int(member)
    raise L0FusionError(
        f"{setting} holds {member!r}. Use a feature's name, or a column number from 0 to {p - 1}."
    )


def resolve(sets: Iterable[Iterable[object]] | None, names: Sequence[str], setting: str) -> Links:
    """Turn sets of names or column numbers into sorted column numbers."""
    if sets is None:
        return ()
    listed = list(sets) if _is_collection(sets) else [sets]
    if not all(map(_is_collection, listed)):
        raise L0FusionError(f"{setting} must be a list of sets, such as [['a', 'b'], ['c', 'd']].")
    columns = {name: column for column, name in enumerate(names)} if listed else {}
    return tuple(
        tuple(sorted({_column(member, columns, len(names), setting) for member in members}))
        for members in listed
    )


def model_constraints(model: ModelSettings, names: Sequence[str]) -> Constraints:
    """Give the constraints on all features, with no limit on K or s."""
    return Constraints(
        n_groups=len(names),
        allow_zero=model.allow_zero,
        must_link=resolve(model.must_link, names, "must_link"),
        cannot_link=resolve(model.cannot_link, names, "cannot_link"),
        cannot_link_zero=model.cannot_link_zero,
        names=names,
    )


def with_linked(support: Ints, constraints: Constraints) -> Ints:
    """Add the features that the links do not allow to be dropped."""
    kept = set(support.tolist())
    if constraints.cannot_link_zero:
        # Two of a set that were both screened out would share the zero group.
        kept.update(*constraints.cannot_link)
    while split := [s for s in map(set, constraints.must_link) if s & kept and s - kept]:
        kept.update(*split)
    return np.array(sorted(kept), np.int64)


def restrict(constraints: Constraints, support: Ints) -> Constraints:
    """Renumber the constraints for the problem that holds only the columns in `support`."""
    position = {column: index for index, column in enumerate(support.tolist())}

    def renumber(links: Links) -> Links:
        inside = (tuple(position[j] for j in members if j in position) for members in links)
        return tuple(members for members in inside if len(members) > 1)

    return replace(
        constraints,
        must_link=renumber(constraints.must_link),
        cannot_link=renumber(constraints.cannot_link),
        names=constraints.names and tuple(constraints.names[j] for j in position),
    )
