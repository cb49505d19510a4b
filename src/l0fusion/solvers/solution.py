"""What every solver returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints

Status = Literal["optimal", "feasible"]
StopReason = Literal["proof", "work_limit", "time_limit", "heuristic"]


class InfeasibleError(L0FusionError):
    """No grouping meets the constraints."""


@dataclass(frozen=True)
class Solution:
    """One grouping.

    Attributes
    ----------
    labels : array of shape (p,); 0 for a zero coefficient, else 1..K by rising value
    values : array of shape (K,), the groups' coefficients
    deviance : the value of the loss; for a `Problem`, its RSS
    lower_bound : no grouping that meets the constraints has a smaller deviance
    stopped_by : why the search ended; "heuristic" where no proof was attempted
    """

    labels: Ints
    values: Floats
    deviance: float
    lower_bound: float
    stopped_by: StopReason

    @property
    def status(self) -> Status:
        return "optimal" if self.stopped_by == "proof" else "feasible"

    @property
    def coef(self) -> Floats:
        return np.concatenate([[0.0], self.values])[self.labels]

    @property
    def n_groups(self) -> int:
        return len(self.values)

    @property
    def gap(self) -> float:
        """The share of the deviance that a better grouping could still remove."""
        return (self.deviance - self.lower_bound) / self.deviance if self.deviance > 0 else 0.0


@dataclass(frozen=True)
class SolutionPath:
    """The best grouping found for each of S limits on the number of non-zero coefficients.

    Attributes
    ----------
    labels : array of shape (S, p); 0 for a zero coefficient, groups in no particular order
    coef : array of shape (S, p)
    deviance, lower_bound : arrays of shape (S,); `deviance` is inf where no grouping is allowed
    proven : array of shape (S,), true where the grouping is a proven optimum
    timed_out : whether a time limit or a deadline cut the work short
    """

    labels: Ints
    coef: Floats
    deviance: Floats
    lower_bound: Floats
    proven: Bools
    timed_out: bool

    def refitted(self, coef: Floats, deviance: Floats, least: float) -> "SolutionPath":
        """Give the same groupings under another loss, of which only the `least` value is known."""
        deviance = np.where(np.isfinite(self.deviance), deviance, np.inf)
        bound, unproven = np.minimum(least, deviance), np.zeros_like(self.proven)
        return SolutionPath(self.labels, coef, deviance, bound, unproven, self.timed_out)
