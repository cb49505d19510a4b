"""Times that are equal but for rounding."""

import numpy as np

from l0fusion.numerics.arrays import Floats

# Times that are closer than this share of a typical one differ only by rounding.
_SAME_TIME = np.sqrt(np.finfo(float).eps)


def with_near_ties_joined(times: Floats) -> Floats:
    """Give the earliest of each run of times that differ only by rounding, as R's `timefix` does.

    A difference of two dates has the dates' error, however short it is, so all times get one
    tolerance. Unlike R's, it follows the unit of time, and one wild time cannot widen it.
    """
    distinct, position = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return times
    tolerance = _SAME_TIME * np.quantile(np.abs(distinct), 0.75, method="lower")
    opens_run = np.append(True, np.diff(distinct) > tolerance)
    return distinct[opens_run][np.cumsum(opens_run) - 1][position]
