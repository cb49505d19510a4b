"""Least squares: a smooth family with closed forms in place of Newton's steps.

Its deviance is the RSS, and a small triangle stands for any number of rows.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from l0fusion import solvers
from l0fusion.errors import L0FusionError
from l0fusion.families.conditional import WithinSets
from l0fusion.families.family import Linearised, Loss, Solved
from l0fusion.families.generalised import Generalised
from l0fusion.families.likelihood import Likelihood, Point, Share
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import (
    RANK_TOLERANCE,
    orthonormal_basis,
    regress,
    scale_rows,
    upper_factor,
)
from l0fusion.numerics.matrix import Features
from l0fusion.numerics.sets import Sets
from l0fusion.solvers.problem import Constraints, Options, Problem, large_offsets
from l0fusion.solvers.solution import SolutionPath


def _each_rss(problem: Problem, coefs: Floats) -> Floats:
    return problem.floor + np.square(problem.target - coefs @ problem.factor.T).sum(axis=1)


@dataclass(frozen=True)
class SquaredError(Loss):
    """`covariate_fit`, of shape (q, m + 1), is the training rows' regression of [X, y] on Z.

    `held_out` holds the covariates at that fit. `efficiency` is that of the training rows.
    """

    problem: Problem
    covariate_fit: Floats
    efficiency: float = 1.0
    held_out: Problem | None = None
    test_weight: float = 0.0

    @property
    def quadratic(self) -> Problem:
        return self.problem

    @property
    def n_test(self) -> float:
        return self.test_weight

    @property
    def least(self) -> float:
        return self.problem.floor

    def solve(
        self, constraints: Constraints, options: Options, start: Ints | None = None
    ) -> Solved:
        return Solved(solvers.solve(self.problem, constraints, options, start))

    def price(self, coef: Floats) -> float:
        return float(_each_rss(self.problem, coef[None])[0])

    def refit(self, labels: Ints) -> float:
        problem, membership = self.problem, np.eye(labels.max() + 1)[labels, 1:]
        basis = orthonormal_basis(problem.factor @ membership)
        residual = problem.target - basis @ (basis.T @ problem.target)
        return problem.floor + float(residual @ residual)

    def refit_path(self, path: SolutionPath) -> tuple[SolutionPath, Floats]:
        return path, _each_rss(self.held_out, path.coef) if self.held_out else np.zeros(0)

    def misfit(self, deviance: Floats) -> Floats:
        # Exact fits differ only by rounding, which the logarithm would blow up.
        n, least = self.problem.n_samples, 1e-20 * self.problem.null_rss + np.finfo(float).tiny
        return self.efficiency * n * np.log(np.maximum(deviance, least) / n)

    def unfused(self) -> Floats:
        """Among equal fits, give the shortest for columns of length one."""
        lengths = np.linalg.norm(self.problem.factor, axis=0)
        lengths[lengths == 0] = 1.0
        scaled = self.problem.factor / lengths
        return np.linalg.lstsq(scaled, self.problem.target, RANK_TOLERANCE)[0] / lengths

    def covariate_coef(self, coef: Floats) -> Floats:
        return self.covariate_fit[:, -1] - self.covariate_fit[:, :-1] @ coef

    def narrowed(self, kept: Ints) -> Self:
        whole = self.problem
        part = Problem.from_data(whole.factor[:, kept], whole.target)
        problem = replace(part, floor=part.floor + whole.floor, n_samples=whole.n_samples)
        return type(self)(problem, self.covariate_fit[:, np.append(kept, -1)], self.efficiency)


class SquaredDistance(SquaredError):
    """A squared error that may be nearly zero."""

    def solve(
        self, constraints: Constraints, options: Options, start: Ints | None = None
    ) -> Solved:
        problem = self.problem
        found = solvers.solve(problem.as_distance(problem.null_rss), constraints, options, start)
        value = problem.rss(found.coef)
        bound = value if found.status == "optimal" else min(max(found.lower_bound, 0.0), value)
        return Solved(replace(found, deviance=value, lower_bound=bound))


class _Squares(Point):
    def __init__(self, values: Floats, weights: Floats, eta: Floats) -> None:
        self._weights, residuals = weights, values - eta
        self.deviance, self.score = residuals**2 @ weights, residuals * weights

    @property
    def curvature(self) -> Floats:
        return np.broadcast_to(self._weights, self.score.shape)

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        return self.information(columns)


class _SquaresWithinSets(_Squares, WithinSets):
    def __init__(self, sets: Sets, values: Floats, weights: Floats, eta: Floats) -> None:
        self.sets, self._residuals = sets, sets.deviations(values - eta, weights)
        super().__init__(self._residuals, weights, np.zeros(1))

    def terms(self) -> Floats:
        return self._residuals * self.score


class Gaussian(Generalised):
    name = "gaussian"
    curvature = "constant"
    rows_per_coefficient = 1

    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> Likelihood:
        if outcome.sets is not None:
            weights = outcome.weights_of(rows)
            return partial(_SquaresWithinSets, outcome.sets, outcome.values, weights)
        return partial(_Squares, outcome.values, outcome.weights_of(rows))

    def check(self, outcome: Outcome) -> None:
        if np.ptp(outcome.levelled(outcome.values)) == 0:
            where = "" if outcome.sets is None else " within each set"
            raise L0FusionError(f"The outcome is constant{where}, so there is nothing to explain.")

    def n_informative(self, outcome: Outcome) -> int:
        return round(
            (len(outcome) - outcome.n_absorbed) * outcome.in_people() / max(len(outcome), 1)
        )

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def held_out(self, outcome: Outcome, predictors: Floats, training: Bools) -> Floats:
        misses = outcome.values - predictors
        if outcome.sets is not None:
            misses = outcome.sets.deviations(misses, outcome.weights_of())
        return outcome.weights_of()[~training] * misses[:, ~training] ** 2

    def null_error(self, outcome: Outcome, folds: Ints) -> float:
        values = outcome.levelled(outcome.values)
        centred = values - np.average(values, weights=outcome.weights)
        return float(np.average(centred**2, weights=outcome.weights))

    def _misfit(self, deviance: Floats, n: int) -> Floats:
        return n * np.log(deviance / n + np.finfo(float).tiny)

    def noise(self, mean_deviance: float) -> float:
        return mean_deviance

    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        return regress(outcome.levelled(Z), outcome.values - offset, outcome.root)

    def linearise(self, outcome: Outcome, columns: Floats) -> Linearised:
        rows, response = outcome.levelled(columns), outcome.levelled(outcome.values)
        rows, response = scale_rows(rows, outcome.root), scale_rows(response, outcome.root)
        return Linearised(rows, response, absorbed=outcome.own_shares)

    def loss(
        self, X: Features, outcome: Outcome, Z: Floats, support: Ints, training: Bools | None = None
    ) -> Loss:
        n_screened_out, y = X.shape[1] - len(support), outcome.levelled(outcome.values)
        if outcome.sets is not None:
            X, Z = outcome.levelled(X[:, support]), outcome.levelled(Z)
            support = np.arange(len(support))
        if training is not None:
            return _loss_of_fold(X, y, outcome, Z, support, n_screened_out, training)
        columns = X[:, :] if len(support) == X.shape[1] else X[:, support]
        problem = Problem.from_data(columns, y, Z, n_screened_out, outcome.root)
        problem = replace(problem, n_samples=outcome.count)
        fit = np.column_stack([regress(Z, columns, outcome.root), regress(Z, y, outcome.root)])
        return SquaredError(problem, fit, outcome.efficiency)

    def distance(
        self, X: Floats, outcome: Outcome, Z: Floats, target: Floats, centre: Floats, ridge: Floats
    ) -> Loss:
        X, target, Z = map(outcome.levelled, (X, target, Z))
        rows = Problem.from_data(X, target, Z, root=outcome.root)
        problem = Problem.from_data(
            np.vstack([rows.factor, np.diag(ridge)]), np.append(rows.target, ridge * centre)
        )
        problem = replace(problem, floor=problem.floor + rows.floor, n_samples=outcome.count)
        return SquaredDistance(problem, np.empty((0, len(centre) + 1)))


def _loss_of_fold(
    X: Features,
    y: Floats,
    outcome: Outcome,
    Z: Floats,
    support: Ints,
    n_screened_out: int,
    training: Bools,
) -> Loss:
    """Read X in blocks, since every fold does this."""
    root, q, fitted = outcome.root, Z.shape[1], outcome.subset(training)
    offsets = large_offsets(X[next(blocks(len(y))), support], Z)

    def condense(rows: Bools) -> tuple[Floats, Floats]:
        """Give a few rows of Z and [X − offsets, y] with the sums of squares of `rows`."""
        triangle = np.empty((0, q + len(support) + 1))
        for block in blocks(len(y)):
            columns = [Z[block], X[block, support] - offsets, y[block]]
            added = scale_rows(np.column_stack(columns), None if root is None else root[block])
            added = added[rows[block]]
            triangle = upper_factor(np.vstack([triangle, added]))
        return triangle[:, :q], triangle[:, q:]

    covariates, Xy = condense(training)
    problem = Problem.from_data(Xy[:, :-1], Xy[:, -1], covariates, n_screened_out)
    shifted = regress(covariates, Xy)
    covariate_fit = shifted.copy()
    covariate_fit[:1, :-1] += offsets
    problem = replace(problem, n_samples=fitted.count)
    if training.all():
        return SquaredError(problem, covariate_fit, fitted.efficiency)
    covariates, Xy = condense(~training)
    rest = Xy - covariates @ shifted
    others, weight = (
        Problem.from_data(rest[:, :-1], rest[:, -1]),
        outcome.weights_of(~training).sum(),
    )
    return SquaredError(problem, covariate_fit, fitted.efficiency, others, float(weight))
