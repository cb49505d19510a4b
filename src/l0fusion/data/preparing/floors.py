"""Features with many values on one floor, as substituted detection limits leave them."""

from collections.abc import Callable

import numpy as np

from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Work
from l0fusion.data.wording import counted, listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

_FEWEST_ON_FLOOR, _FEWEST_LEVELS_ABOVE, _TIMES_AS_COMMON = 5, 6, 3
# A limit over √2, rounded, as a share of that limit.
_OF_LIMIT = 0.69, 0.73
_SHARE_TO_WARN = 0.15


def on_floor(part: Part) -> Bools | None:
    """Mark the cells that hold their column's least value, if that looks like a substitute."""
    ordered = part.ordered
    if len(ordered) < _FEWEST_ON_FLOOR:
        return None
    has_floor = ordered[_FEWEST_ON_FLOOR - 1] == ordered[0]
    if not has_floor.any():
        return None
    # Indicators and scores have few levels.
    has_floor &= np.count_nonzero(ordered[1:] > ordered[:-1], axis=0) >= _FEWEST_LEVELS_ABOVE
    for column in np.flatnonzero(has_floor):
        values = ordered[: part.n_known[column], column].astype(np.float64)
        starts = np.flatnonzero(np.append(True, values[1:] > values[:-1]))
        has_floor[column] = _has_floor(values[starts], np.diff(starts, append=len(values)))
    return np.asarray((part.values == ordered[0]) & has_floor) if has_floor.any() else None


def _has_floor(levels: Floats, counts: Ints) -> bool:
    """Counts go on in small steps from 0."""
    if levels[0] == 0 and levels[1] < 10 and not (levels % 1).any():
        return False
    is_of_limit = _OF_LIMIT[0] * levels[1] < levels[0] < _OF_LIMIT[1] * levels[1]
    return bool(is_of_limit or counts[0] >= _TIMES_AS_COMMON * counts[1:].max())


def measure_floors(work: Work) -> Callable[[Part], Floats]:
    def shares(part: Part) -> Floats:
        marks = on_floor(part)
        return np.zeros(len(part.at)) if marks is None else marks.mean(axis=0)

    return shares


def warn_of_floors(work: Work) -> None:
    shares = np.concatenate(work.measured.pop(measure_floors))
    worst = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _SHARE_TO_WARN)]
    if len(worst):
        shown = listed([f"{work.features[at]} ({shares[at]:.0%})" for at in worst], 6)
        work.notes.warn(
            f"In {counted(len(worst), 'feature')}, many values equal the lowest, as when one "
            f"number stands for all below a detection limit: {shown}. Their effects depend on that "
            "number. Check whether the findings hold without them (`data.exclude`)."
        )
