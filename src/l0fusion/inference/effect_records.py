"""What is known of the overall effect, the reported groups, and their number."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from l0fusion.inference.records import Analysis
from l0fusion.numerics.arrays import Floats
from l0fusion.storage.records import Stored


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupCount(Analysis):
    """`p_values[K]` tests "at most K distinct non-zero effects", up to the first K that stands."""

    p_values: Floats = field(default_factory=lambda: np.empty(0))
    alpha: float = 0.05

    @property
    def fewest(self) -> int:
        """At least this many distinct non-zero effects are needed."""
        return int(np.count_nonzero(self.p_values <= self.alpha))


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects(Stored):
    """The overall effect, and then those of the groups 1..K.

    Attributes
    ----------
    estimate, se, lower, upper, p_value : arrays of shape (K + 1,), the rows of `figures`. NaN marks
        an empty cell, and a group's `p_value` on the rows that chose it.
    methods : "robust", "simultaneous", "reserved" or "confirmed" for each; "" if nothing was fitted
    reason : why some cells are empty, and what to do
    constant : the least of the normal quantiles behind the simultaneous intervals
    n_reserved : the rows that were kept from the fit, and gave the "reserved" intervals
    """

    level: float
    figures: Floats
    methods: tuple[str, ...]
    reason: str = ""
    constant: float = np.nan
    n_reserved: int = 0
    group_count: GroupCount = field(default_factory=GroupCount)

    @classmethod
    def empty(cls, n_groups: int, level: float, reason: str) -> Self:
        figures = np.full((5, n_groups + 1), np.nan)
        return cls(level=level, figures=figures, methods=("",) * (n_groups + 1), reason=reason)

    @property
    def estimate(self) -> Floats:
        return self.figures[0]

    @property
    def se(self) -> Floats:
        return self.figures[1]

    @property
    def lower(self) -> Floats:
        return self.figures[2]

    @property
    def upper(self) -> Floats:
        return self.figures[3]

    @property
    def p_value(self) -> Floats:
        return self.figures[4]

    @property
    def p_adjusted(self) -> Floats:
        """The groups' p-values by Holm's method. The overall effect is one test of its own."""
        adjusted, groups = self.p_value.copy(), self.p_value[1:]
        order = np.argsort(groups)
        stepped = np.maximum.accumulate(groups[order] * np.arange(len(groups), 0, -1))
        adjusted[1:][order] = np.minimum(stepped, 1.0)
        return adjusted
