"""What is known of the overall effect, the reported groups, and their number."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from l0fusion.inference.records import Analysis
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.multiplicity import holm
from l0fusion.storage.records import Stored


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupCount(Analysis):
    """The tests of "at most K distinct non-zero effects", for K = 0, 1, ... until one stands.

    Attributes
    ----------
    fewest : int
        At least this many distinct non-zero effects are needed.
    p_values : ndarray
        The p-value of each K, from 0.
    alpha : float
        The level of the tests.
    skipped : str
        Why the tests could not run; empty if they ran.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> count = inference.effects(L0Fusion(n_groups=2).fit(X, y), X, y).group_count
    >>> count.fewest, count.p_values.round(2)
    (2, array([0.  , 0.  , 0.97]))
    """

    p_values: Floats = field(default_factory=lambda: np.empty(0))
    alpha: float = 0.05

    @property
    def fewest(self) -> int:
        """At least this many distinct non-zero effects are needed."""
        return int(np.count_nonzero(self.p_values <= self.alpha))


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects(Stored):
    """The overall effect, and then those of the groups 1 to K.

    Attributes
    ----------
    estimate, se, lower, upper : ndarray of shape (K + 1,)
        Each effect, its standard error and its interval. NaN marks a figure that does not exist.
    p_value, p_adjusted : ndarray of shape (K + 1,)
        Two-sided p-values, and the same by Holm's method over the groups. A group has none on the
        rows that chose it.
    methods : tuple of str
        How each interval was made: "robust", "simultaneous", "reserved" or "confirmed"; empty if
        nothing was fitted.
    level : float
        The confidence level.
    reason : str
        Why some figures are NaN, and what to do about it.
    constant : float
        The least of the normal quantiles behind the simultaneous intervals.
    n_reserved : int
        The rows that were kept from the fit, and gave the "reserved" intervals.
    group_count : GroupCount
        The test of how many groups are needed.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> found = inference.effects(L0Fusion(n_groups=2).fit(X, y), X, y)
    >>> found.methods, found.estimate.round(1)
    (('robust', 'simultaneous', 'simultaneous'), array([ 1.2, -0.9,  2.1]))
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
        return np.append(self.p_value[:1], holm(self.p_value[1:]))
