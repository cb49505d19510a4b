"""Features with many values on one floor, as substituted detection limits leave them."""

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.work import Work
from l0fusion.data.wording import counted, listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

_FEWEST_ON_FLOOR, _FEWEST_LEVELS_ABOVE, _TIMES_AS_COMMON = 5, 6, 3
# A limit over √2, rounded, as a share of that limit.
_OF_LIMIT = 0.69, 0.73
_SHARE_TO_WARN = 0.15


def on_floor(block: Floats) -> Bools:
    """Mark the cells that hold their column's least value, if that looks like a substitute."""
    marks = block == np.fmin.reduce(block)
    has_floor = np.count_nonzero(marks, axis=0) >= _FEWEST_ON_FLOOR
    for column in np.flatnonzero(has_floor):
        values = block[:, column]
        has_floor[column] = _has_floor(*np.unique(values[~np.isnan(values)], return_counts=True))
    return np.asarray(marks & has_floor)


def _has_floor(levels: Floats, counts: Ints) -> bool:
    """Indicators and scores have few levels, and counts go on in small steps from 0."""
    if len(levels) <= _FEWEST_LEVELS_ABOVE:
        return False
    if levels[0] == 0 and levels[1] < 10 and not (levels % 1).any():
        return False
    is_of_limit = _OF_LIMIT[0] * levels[1] < levels[0] < _OF_LIMIT[1] * levels[1]
    return bool(is_of_limit or counts[0] >= _TIMES_AS_COMMON * counts[1:].max())


def warn_of_floors(work: Work) -> None:
    parts = column_blocks(*work.X.shape)
    shares = np.concatenate([on_floor(work.X[:, part]).mean(axis=0) for part in parts])
    worst = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _SHARE_TO_WARN)]
    if len(worst):
        shown = listed([f"{work.features[at]} ({shares[at]:.0%})" for at in worst], 6)
        work.notes.warn(
            f"In {counted(len(worst), 'feature')}, many values equal the lowest, as when one "
            f"number stands for all below a detection limit: {shown}. Their effects depend on that "
            "number. Check whether the findings hold without them (`data.exclude`)."
        )
