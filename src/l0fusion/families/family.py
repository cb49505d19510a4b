"""What a likelihood must offer to the chain and the analyses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from l0fusion.families.likelihood import Anchored, Likelihood, Point
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Features
from l0fusion.numerics.sets import matched_rows
from l0fusion.solvers.problem import Constraints, Options, Problem
from l0fusion.solvers.solution import Solution, SolutionPath
from l0fusion.storage.records import Stored


class Solved(NamedTuple):
    solution: Solution
    warning: str = ""


class Loss(Stored, ABC):
    """The deviance of some rows, as a function of m features' coefficients.

    The covariates' coefficients are at their best. It keeps whatever it needs of the rows, and of
    those that are held out, since later stages never see the matrix.
    """

    @property
    @abstractmethod
    def quadratic(self) -> Problem:
        """The least-squares problem that guides the search. It need not be a Taylor expansion."""

    @abstractmethod
    def solve(
        self, constraints: Constraints, options: Options, start: Ints | None = None
    ) -> Solved:
        """Find the best grouping. `start` may give labels to begin from."""

    def vet(self, solution: Solution) -> Solved:
        """Look for separation in a grouping that minimised another loss."""
        return Solved(solution)

    @property
    @abstractmethod
    def n_test(self) -> float:
        """The weight of the rows that are held out."""

    @property
    @abstractmethod
    def least(self) -> float:
        """A deviance that no coefficients go below."""

    @abstractmethod
    def price(self, coef: Floats) -> float:
        """Give the deviance of these coefficients."""

    @abstractmethod
    def refit(self, labels: Ints) -> float:
        """Give the least deviance that a grouping allows."""

    @abstractmethod
    def refit_path(self, path: SolutionPath) -> tuple[SolutionPath, Floats]:
        """Refit groupings that were found on `quadratic`, and give their held-out deviance."""

    @abstractmethod
    def misfit(self, deviance: Floats) -> Floats:
        """Turn deviances into −2 log likelihood, up to a constant."""

    @abstractmethod
    def unfused(self) -> Floats:
        """Give the best coefficients when each is free."""

    @abstractmethod
    def covariate_coef(self, coef: Floats) -> Floats:
        """Give the α that goes with `coef`."""

    @abstractmethod
    def narrowed(self, kept: Ints) -> Self:
        """Give the loss of the same training rows on some of the features."""


class Linearised(NamedTuple):
    """Least squares of `response` on `rows` (n, d) has the estimates of a fit.

    `influence` (d, n) is what each row adds to each estimate, where that regression's is not right.
    `trouble` says why the fit gives no estimates, or none that rest on a single row.
    `absorbed` is each row's leverage on the intercepts of sets, which have no columns.
    `steadier` is an influence for the intervals, where the usual one makes them too short, and
    `freedom` the degrees of freedom of what scales it.
    """

    rows: Floats
    response: Floats
    influence: Floats | None = None
    trouble: str = ""
    absorbed: Floats | float = 0.0
    steadier: Floats | None = None
    freedom: float = np.inf


@dataclass(frozen=True)
class Family(Stored, ABC):
    """A likelihood for an outcome, given its linear predictor η = Xβ + Zα.

    The outcome carries any offset, so η never includes it. Nothing here needs derivatives:
    `Smooth` and `Generalised` do it all for a family that has them.
    """

    name: ClassVar[str]
    # Names the kernels that screen for it. See `screening/kernels.py`.
    curvature: ClassVar[str]
    # What `n_informative` counts.
    informative: ClassVar[str] = "rows"
    # With fewer of them for each coefficient, the unfused estimates are biased.
    rows_per_coefficient: ClassVar[int] = 5
    # Whether standard errors without strata have the factor G/(G − 1), as svyglm's and not coxph's.
    counts_clusters: ClassVar[bool] = True
    # Whether the mean of an outcome settles its variance.
    fixes_dispersion: ClassVar[bool] = False
    # Whether an estimate moves smoothly with the weights. If not, a jackknife's refits mislead.
    refits_replicates: ClassVar[bool] = True

    def outcome(
        self,
        values: Floats,
        event: Floats | None = None,
        offset: Floats | None = None,
        **design: Any,
    ) -> Outcome:
        """`design` holds further fields of `Outcome`."""
        values = np.asarray(values, np.float64)
        event, offset = (None if x is None else np.asarray(x, np.float64) for x in (event, offset))
        event = self._events(values, event)
        if design.get("within") is not None:
            design["matched"] = matched_rows(design["within"], event)
        return Outcome(values, event, offset, **design)

    def _events(self, values: Floats, event: Floats | None) -> Floats | None:
        return event

    def ignores_level(self, outcome: Outcome) -> bool:
        """Say whether a constant added to η changes nothing. Z must then have an intercept."""
        return outcome.within is not None

    def suited_to(self, X: Features, outcome: Outcome, Z: Floats) -> Self:
        """Learn from the rows what a loss that is no likelihood needs to weigh its evidence."""
        return self

    @abstractmethod
    def check(self, outcome: Outcome) -> None:
        """Raise `L0FusionError` if there is nothing to fit."""

    @abstractmethod
    def n_informative(self, outcome: Outcome) -> int:
        """Count the rows that limit how many coefficients can be estimated."""

    @abstractmethod
    def mean(self, predictor: Floats) -> Floats:
        """Turn η, with any offset added, into the scale on which users predict."""

    def fitted(self, outcome: Outcome, predictor: Floats) -> Floats:
        """Give the `mean` of these rows at η, each given the level of its set."""
        if outcome.sets is None:
            return self.mean(predictor if outcome.offset is None else predictor + outcome.offset)
        return outcome.values - self.expand(outcome, predictor).score / outcome.weights_of()

    def missing_level(self, outcome: Outcome, predictor: Floats) -> float:
        """Give what a fit within sets must add to η, to predict for a typical set."""
        return 0.0

    @abstractmethod
    def deviance(self, outcome: Outcome, predictor: Floats) -> float: ...

    @abstractmethod
    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        """Give what each other row, with its weight, adds to the training rows' deviance.

        `predictors` has shape (M, n), and the result (M, rows held out).
        """

    def cv_errors(self, outcome: Outcome, predictors: Floats, folds: Ints) -> Floats:
        """Give each row's held-out deviance, from `predictors` for each fold or for all."""
        errors, numbers = np.empty(len(outcome)), np.unique(folds)
        lines = np.broadcast_to(predictors, (len(numbers), len(outcome)))
        for fold, line in zip(numbers, lines, strict=True):
            errors[folds == fold] = self.held_out(outcome, line[None], folds != fold)[0]
        return errors

    @abstractmethod
    def null_error(self, outcome: Outcome, folds: Ints) -> float:
        """Give the mean of `cv_errors` under the best constant."""

    @abstractmethod
    def _misfit(self, deviance: Floats, n: int) -> Floats: ...

    def misfit(self, deviance: Floats | float, outcome: Outcome) -> Floats:
        """Turn a deviance into −2 log likelihood, at the best dispersion and the effective size."""
        return outcome.efficiency * self._misfit(np.asarray(deviance), outcome.count)

    @abstractmethod
    def noise(self, mean_deviance: float) -> float:
        """Give the deviance that one useless coefficient removes, on average."""

    def squared_error(self, mean_deviance: float) -> float:
        """Give the order of a row's variance, on the scale of η."""
        return self.noise(mean_deviance)

    def dispersion(self, outcome: Outcome, predictor: Floats, n_coefficients: int) -> float:
        """Give the outcome's variance as a multiple of what the likelihood fixes it at."""
        return 1.0

    def concordant_pairs(self, outcome: Outcome, predictor: Floats) -> tuple[float, float]:
        """Count the pairs of rows that η ranks rightly, and all those that have a right order."""
        return 0.0, 0.0

    @abstractmethod
    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        """Give the best α while Xβ is held at `offset`."""

    @abstractmethod
    def expand(self, outcome: Outcome, predictor: Floats) -> Point:
        """Give the deviance at η with its derivatives, or those of a smooth stand-in."""

    def divergence(self, outcome: Outcome, anchor: Floats) -> Likelihood:
        """Give the deviance that η is expected to add, if the true linear predictor is `anchor`."""
        likelihood = partial(self.expand, outcome)
        return partial(Anchored, likelihood, anchor, likelihood(anchor), np.zeros(0))

    @abstractmethod
    def linearise(self, outcome: Outcome, columns: Floats) -> Linearised:
        """Fit η to `columns`, of shape (n, d), for the sake of standard errors."""

    @abstractmethod
    def loss(
        self, X: Features, outcome: Outcome, Z: Floats, support: Ints, training: Bools | None = None
    ) -> Loss:
        """Give the loss on the columns `support`, of all rows or of the `training` ones."""

    @abstractmethod
    def distance(
        self, X: Floats, outcome: Outcome, Z: Floats, target: Floats, centre: Floats, ridge: Floats
    ) -> Loss:
        """Give the deviance from the fit that has Xβ = `target`, plus ‖ridge (β − centre)‖²."""
