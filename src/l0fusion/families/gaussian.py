"""Least squares. Its deviance is the RSS, and a small triangle stands for any number of rows."""

from dataclasses import dataclass, replace

import numpy as np

from l0fusion._arrays import Bools, Floats, Ints, blocks, take_columns
from l0fusion._linalg import RANK_TOLERANCE, orthonormal_basis, regress, upper_factor
from l0fusion.errors import L0FusionError
from l0fusion.families.family import Family, Loss
from l0fusion.families.outcome import Outcome
from l0fusion.solvers.problem import Problem, large_offsets


@dataclass(frozen=True)
class SquaredError(Loss):
    """`covariate_fit`, of shape (q, m + 1), is the training rows' regression of [X, y] on Z."""

    problem: Problem
    covariate_fit: Floats

    @property
    def quadratic(self) -> Problem:
        return self.problem

    def price(self, coefs: Floats) -> Floats:
        residuals = self.problem.target - coefs @ self.problem.factor.T
        return self.problem.floor + np.square(residuals).sum(axis=1)

    def refit(self, labels: Ints) -> float:
        problem, membership = self.problem, np.eye(labels.max() + 1)[labels, 1:]
        basis = orthonormal_basis(problem.factor @ membership)
        residual = problem.target - basis @ (basis.T @ problem.target)
        return problem.floor + float(residual @ residual)

    def misfit(self, deviance: Floats) -> Floats:
        # Exact fits differ only by rounding, which the logarithm would blow up.
        n, least = self.problem.n_samples, 1e-20 * self.problem.null_rss + np.finfo(float).tiny
        return n * np.log(np.maximum(deviance, least) / n)

    def unfused(self) -> Floats:
        """Among equal fits, give the shortest for columns of length one."""
        lengths = np.linalg.norm(self.problem.factor, axis=0)
        lengths[lengths == 0] = 1.0
        scaled = self.problem.factor / lengths
        return np.linalg.lstsq(scaled, self.problem.target, RANK_TOLERANCE)[0] / lengths

    def covariate_coef(self, coef: Floats) -> Floats:
        return self.covariate_fit[:, -1] - self.covariate_fit[:, :-1] @ coef


class Gaussian(Family):
    name = "gaussian"

    def check(self, outcome: Outcome) -> None:
        if np.ptp(outcome.values) == 0:
            raise L0FusionError("The outcome is constant, so there is nothing to explain.")

    def working_response(self, outcome: Outcome) -> Floats:
        return outcome.values

    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        return regress(Z, outcome.values - offset)

    def deviances(self, outcome: Outcome, predictors: Floats) -> Floats:
        return (outcome.values[:, None] - predictors) ** 2

    def loss(self, X: Floats, outcome: Outcome, Z: Floats, support: Ints) -> Loss:
        columns, y = X[:, support], outcome.values
        problem = Problem.from_data(columns, y, Z, X.shape[1] - len(support))
        return SquaredError(problem, regress(Z, np.column_stack([columns, y])))

    def losses(
        self, X: Floats, outcome: Outcome, Z: Floats, support: Ints, training: Bools
    ) -> tuple[Loss, Loss | None]:
        y, q, n_train = outcome.values, Z.shape[1], int(training.sum())
        offsets = large_offsets(take_columns(X[next(blocks(len(y)))], support), Z)

        def condense(rows: Bools) -> tuple[Floats, Floats]:
            """Give a few rows of Z and [X − offsets, y] with the sums of squares of `rows`."""
            triangle = np.empty((0, q + len(support) + 1))
            for block in blocks(len(y)):
                columns = [Z[block], take_columns(X[block], support) - offsets, y[block]]
                added = np.column_stack(columns)[rows[block]]
                triangle = upper_factor(np.vstack([triangle, added]))
            return triangle[:, :q], triangle[:, q:]

        covariates, Xy = condense(training)
        problem = Problem.from_data(Xy[:, :-1], Xy[:, -1], covariates, X.shape[1] - len(support))
        shifted = regress(covariates, Xy)
        covariate_fit = shifted.copy()
        covariate_fit[:1, :-1] += offsets
        fitted = SquaredError(replace(problem, n_samples=n_train), covariate_fit)
        if training.all():
            return fitted, None
        covariates, Xy = condense(~training)
        rest = Xy - covariates @ shifted
        others = replace(Problem.from_data(rest[:, :-1], rest[:, -1]), n_samples=len(y) - n_train)
        return fitted, SquaredError(others, covariate_fit)
