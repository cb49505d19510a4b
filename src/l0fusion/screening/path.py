"""The MCP or elastic net path of one training set, followed on a working set of features."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening.checking import Check
from l0fusion.screening.ranking import largest
from l0fusion.screening.training import Standardised

logger = logging.getLogger(__name__)

# Up to this many features the working set is all of them, and nothing needs checking.
_ALL_FEATURES = 400
_SPARE_FEATURES = 60
_MOST_SPARE_FEATURES = 300
_FEATURES_PER_ROW = 2
_MOST_STALLS = 5
_FIRST_STRIDE, _LONGEST_STRIDE = 6, 12


@dataclass(frozen=True)
class Step:
    """The solution at one penalty: its non-zero coefficients, for columns of length one."""

    columns: Ints
    coef: Floats
    test_deviance: float


@dataclass
class PenaltyPath:
    """Solutions are proposed on the working set, and kept once no other feature would enter."""

    data: Standardised
    lambdas: Floats
    gamma: float
    tolerance: float
    ridge_per_lambda: float = 0.0
    steps: list[Step] = field(default_factory=list)

    @property
    def stride(self) -> int:
        """One pass over X checks this many penalties of every fold."""
        return self._stride

    def __post_init__(self) -> None:
        self._penalties = self.lambdas * np.sqrt(self.data.weight)
        self._least_step = self.tolerance * float(np.linalg.norm(self.data.y[self.data.rows]))
        self.working = np.empty(0, np.int64)
        self._coef = np.empty(0)
        self._moments: tuple[Floats, Floats] | None = None
        self._held_out: Floats | None = None
        self._proposed: list[Step] = []
        self._stalls, self._stride = 0, _FIRST_STRIDE
        self.complete = len(self.data.scales) <= _ALL_FEATURES
        if self.complete:
            self.begin_on(np.flatnonzero(self.data.scales))

    def begin_on(self, columns: Ints) -> None:
        self._work_on(columns, Step(self.working, self._coef, 0.0))

    def _work_on(self, columns: Ints, start: Step) -> None:
        self.working = np.union1d(columns, start.columns)
        self._coef = np.zeros(len(self.working))
        self._coef[np.searchsorted(self.working, start.columns)] = start.coef
        self._moments = None

    def _solve(self, end: int) -> Floats:
        """Give the coefficients on the working set, one line for each step up to `end`."""
        from l0fusion.screening.descent import descend, descend_on_columns

        data = self.data
        kernel: Callable[..., bool]
        # A working set serves only a few steps, which on few rows cost less than its moments.
        if not self.complete and _FEATURES_PER_ROW * len(data.y) <= len(self.working):
            kernel, matrix = descend_on_columns, data.training_columns(self.working)
            rest = data.y[data.rows] - self._coef @ matrix
        else:
            self._moments = self._moments or data.moments(self.working)
            kernel, (matrix, cross) = descend, self._moments
            rest = cross - matrix @ self._coef
        diagonal = data.discount[self.working] ** 2
        penalties = self._penalties[len(self.steps) : end]
        ridges = self.ridge_per_lambda * penalties / np.sqrt(data.weight)
        coefs = np.empty((len(penalties), len(self.working)))
        for at, (penalty, ridge) in enumerate(
            zip(penalties.tolist(), ridges.tolist(), strict=True)
        ):
            if not kernel(
                matrix, diagonal, rest, self._coef, penalty, self.gamma, ridge, self._least_step
            ):
                logger.warning("The penalised fit did not converge at one penalty.")
            coefs[at] = self._coef
        return coefs

    def _as_steps(self, coefs: Floats, test_residuals: Floats) -> list[Step]:
        errors = np.square(test_residuals).sum(axis=1).tolist()
        return [
            Step(self.working[used], coef[used], error)
            for coef, used, error in zip(coefs, coefs != 0, errors, strict=True)
        ]

    def extend(self, end: int) -> None:
        """Follow a `complete` path up to step `end`. Only the first call reads X."""
        if self._held_out is None:
            self._held_out = self.data.held_out_factor(self.working)
        coefs = self._solve(end)
        self.steps += self._as_steps(
            coefs, self._held_out[:, -1] - coefs @ self._held_out[:, :-1].T
        )

    def propose(self, end: int) -> Floats:
        """Solve up to step `end` on the working set, and give the training residuals."""
        coefs, self._moments = self._solve(end), None
        residuals = self.data.residuals(self.working, coefs)
        self._proposed = self._as_steps(coefs, residuals[:, ~self.data.rows])
        return residuals * self.data.rows

    def check(self, end: int) -> Check:
        """`propose` the steps up to `end`, and begin their check against all features."""
        residuals = self.propose(end) / self._penalties[len(self.steps) : end, None]
        return Check(self.data, residuals, len(self._proposed[-1].columns) + _MOST_SPARE_FEATURES)

    def verify(self, check: Check) -> None:
        """Keep the proposals up to the first that fails."""
        steep, slopes = check.steep_outside(self.working)
        failed = np.flatnonzero(slopes.max(axis=1, initial=0.0) > 1 + 1e-9)
        kept = int(failed[0]) if len(failed) else len(slopes)
        self.steps += self._proposed[:kept]
        if self.data.X.is_large:
            # The steps after a failure are checked in vain, which is dear on a large matrix.
            longer = min(max(self._stride, kept + (kept + 1) // 2), _LONGEST_STRIDE)
            self._stride = kept + 1 if len(failed) else longer
        # Features with the steepest slopes on the steps ahead are the likeliest to enter next.
        last = self._proposed[-1]
        spare = min(_SPARE_FEATURES + 2 * len(last.columns), _MOST_SPARE_FEATURES)
        likely = [last.columns, check.strongest.outside(last.columns, spare)]
        if len(failed):
            likely.append(steep[largest(slopes[kept] - 1, _SPARE_FEATURES)])
        # Inexact solutions can send features in and out for ever, unless the set only grows.
        self._stalls = 0 if kept else self._stalls + 1
        if self._stalls >= _MOST_STALLS:
            likely.append(self.working)
        self._work_on(np.concatenate(likely), self._proposed[min(kept, len(slopes) - 1)])
