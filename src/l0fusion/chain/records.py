"""What each stage of the chain hands on."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from l0fusion.families import Loss
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Features
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.problem import Constraints
from l0fusion.solvers.solution import Solution
from l0fusion.storage.records import Stored

# The fold number of the fit that holds no rows out. CV folds count from 1.
ALL_ROWS = 0

Array = TypeVar("Array", Floats, Ints)


@dataclass(frozen=True)
class PenalisedFit(Stored):
    """MCP or the lasso, at the penalty with the lowest CV error.

    Attributes
    ----------
    coef, covariate_coef : arrays of shape (p,) and (q,), per unit of the columns of X and Z
    lambdas, cv_error, sizes : the path as far as it was followed, with CV errors and model sizes
    best : the position of the chosen penalty in `lambdas`
    """

    coef: Floats
    covariate_coef: Floats
    lambdas: Floats
    cv_error: Floats
    sizes: Ints
    best: int

    def predict(self, X: Features, Z: Floats) -> Floats:
        return _predict(X, Z, self.coef, self.covariate_coef)


@dataclass(frozen=True)
class Sparsity(Stored):
    """How many features screening keeps.

    Attributes
    ----------
    size : the estimate ŝ after its caps; p where screening is skipped
    mcp : the fit behind the estimate; None where screening is skipped, or has no work
    note : one sentence on what was done and why
    """

    size: int
    mcp: PenalisedFit | None
    note: str

    @property
    def skipped(self) -> bool:
        return self.mcp is None and self.size > 0

    @property
    def capped(self) -> bool:
        return self.mcp is not None and bool(self.mcp.sizes[self.mcp.best] > self.size)


@dataclass(frozen=True)
class Screened(Stored):
    """One fold, or all rows, cut down to the m screened features.

    Attributes
    ----------
    support : array of shape (m,), the rising column numbers in X
    loss : that of the training rows, which also knows the test rows
    constraints : the links and names in the problem's column numbers; its K is a placeholder
    sizes : the limits s on the number of non-zero coefficients that tuning tries
    tries_no_zero : whether tuning also tries the model that has no zero group
    design_effect : what the clusters divide the evidence by; found only for `ALL_ROWS`
    """

    fold: int
    support: Ints
    loss: Loss
    constraints: Constraints
    sizes: Ints
    tries_no_zero: bool
    design_effect: float = 1.0

    def widen(self, values: Array) -> Array:
        """Spread one value per screened feature over all p features, with zeros between."""
        wide = np.zeros(len(self.support) + self.loss.quadratic.n_screened_out, values.dtype)
        wide[self.support] = values
        return wide


@dataclass(frozen=True)
class Score(Stored):
    """One K on one fold. Arrays have one row per limit in `sizes`; inf marks an infeasible one.

    Attributes
    ----------
    n_test, test_deviance : the held-out rows' weight and their deviance; zero for `ALL_ROWS`
    bic, bic_label_cost, evidence : the criteria for `ALL_ROWS`; zero otherwise
    labels : array of shape (S, m) for `ALL_ROWS`, and (S, 0) otherwise
    proven, gap : whether each fit is a proven optimum, and its relative gap in RSS
    no_zero : the one fit that has no zero group, where that is tried
    """

    fold: int
    n_groups: int
    sizes: Ints
    n_test: float
    test_deviance: Floats
    bic: Floats
    bic_label_cost: Floats
    evidence: Floats
    labels: Ints
    proven: Bools
    gap: Floats
    timed_out: bool
    no_zero: "Score | None" = None


@dataclass(frozen=True)
class Selection(Stored):
    """The choice of K and s, over G values of K, S values of s and F folds.

    Attributes
    ----------
    n_groups, max_nonzero : the choice
    group_counts, sizes : the rising grids, of shape (G,) and (S,)
    cv_error, se, bic, bic_label_cost : arrays of shape (G, S); inf where no grouping is allowed
    proven, gap : arrays of shape (F, G, S), the solver's status in the CV fits
    start : the chosen grouping of the screened features on all rows, which the refit improves
    timed_out : whether a time limit or a deadline cut any CV fit short
    no_zero : whether tuning chose to put every feature in a group, though zeros were allowed
    likeliest, evidence : the choice by marginal likelihood, and −2 log of that
    """

    n_groups: int
    max_nonzero: int
    criterion: str
    group_counts: Ints
    sizes: Ints
    cv_error: Floats
    se: Floats
    bic: Floats
    bic_label_cost: Floats
    proven: Bools
    gap: Floats
    start: Ints
    timed_out: bool
    no_zero: bool = False
    likeliest: "Selection | None" = None
    evidence: float = np.inf

    @property
    def chosen(self) -> tuple[int, int]:
        """The choice's position in the (G, S) tables."""
        return (
            int(np.searchsorted(self.group_counts, self.n_groups)),
            int(np.searchsorted(self.sizes, self.max_nonzero)),
        )

    @property
    def chosen_error(self) -> float:
        return float(self.cv_error[self.chosen])

    @property
    def left_the_minimum(self) -> bool:
        """Whether CV took a simpler model without zeros than the one with the lowest error."""
        higher = self.chosen_error > self.cv_error.min() * (1 + 1e-6)
        return self.criterion == "cv" and self.no_zero and bool(higher)


@dataclass(frozen=True)
class Fit(Stored):
    """A fused model.

    Attributes
    ----------
    solution : the solver's answer on the screened features, with its deviance
    support : array of shape (m,), the screened columns of X
    labels, coef : arrays of shape (p,)
    covariate_coef : array of shape (q,), for the columns of Z
    unfused_coef, unfused_covariate_coef : the free fit of the screened features, shaped likewise
    nearest : where the solver minimised a distance, its answer, of which the status speaks
    dispersion : the outcome's variance over that which a Poisson likelihood assumes; else 1
    warning : a note on separation, or empty
    """

    solution: Solution
    support: Ints
    labels: Ints
    coef: Floats
    covariate_coef: Floats
    unfused_coef: Floats
    unfused_covariate_coef: Floats
    nearest: Solution | None = None
    dispersion: float = 1.0
    warning: str = ""

    @property
    def solved(self) -> Solution:
        """The solution in terms of the objective that the solver minimised."""
        return self.nearest or self.solution

    def scaled(self, factor: float) -> Self:
        """Multiply the deviances and their bounds."""

        def times(old: Solution) -> Solution:
            return replace(
                old, deviance=factor * old.deviance, lower_bound=factor * old.lower_bound
            )

        nearest = self.nearest and times(self.nearest)
        return replace(self, solution=times(self.solution), nearest=nearest)

    def predict(self, X: Features, Z: Floats) -> Floats:
        return _predict(X, Z, self.coef, self.covariate_coef)

    def predict_unfused(self, X: Features, Z: Floats) -> Floats:
        return _predict(X, Z, self.unfused_coef, self.unfused_covariate_coef)


def _predict(X: Features, Z: Floats, coef: Floats, covariate_coef: Floats) -> Floats:
    used = np.flatnonzero(coef)
    with serial_blas():
        return X[:, used] @ coef[used] + Z @ covariate_coef
