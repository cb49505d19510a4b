"""The check loss of some rows on the screened columns.

As in a `Deviance`, fits work in orthonormal coordinates θ: the covariates', and then `triangle` β.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from l0fusion.families.coordinates import members_of, model_spaces
from l0fusion.families.family import Loss
from l0fusion.families.likelihood import Likelihood
from l0fusion.families.newton import minimise, minimise_roughly
from l0fusion.families.outcome import Outcome
from l0fusion.families.quantile.errors import Errors, normal_density, spread_at
from l0fusion.families.quantile.programme import Minima, check_losses, minimise_each, rough_start
from l0fusion.families.quantile.smoothing import SmoothedCheck
from l0fusion.numerics.arrays import Bools, Floats, Ints, blocks
from l0fusion.numerics.linalg import orthonormalising_map, regress, scale_rows
from l0fusion.numerics.matrix import Features
from l0fusion.solvers.problem import Problem, check_magnitudes, large_offsets
from l0fusion.solvers.solution import SolutionPath

# Models are fitted side by side while their arrays stay in the processor's cache.
_CELLS_AT_ONCE = 40_000
# Cross-validation cannot see so small a difference, in units of chi-square.
_ROUGHLY = 2e-2


@dataclass(frozen=True)
class CheckLoss(Loss):
    """Refits groupings exactly, and those of a path after smoothing. `search.py` finds the best.

    Attributes
    ----------
    outcome, training : all rows, and those that are fitted
    basis : array of shape (q + k, rows fitted), orthonormal by weight
    triangle : array of shape (k, m), the features in the span of the last k
    to_alpha : the map from the covariates' coordinates, followed by β, to α
    held_out : array of shape (q + m, n_test), the other rows' columns for the same numbers
    """

    level: float
    errors: Errors
    outcome: Outcome
    training: Bools
    basis: Floats
    triangle: Floats
    to_alpha: Floats
    held_out: Floats
    n_screened_out: int

    @classmethod
    def of(
        cls,
        level: float,
        errors: Errors,
        X: Features,
        outcome: Outcome,
        Z: Floats,
        support: Ints,
        training: Bools,
    ) -> Self:
        offsets, root = large_offsets(X[:, support], Z), outcome.subset(training).root
        features = X[:, support] - offsets
        check_magnitudes(np.column_stack([features, outcome.values]))
        lengths = np.linalg.norm(features[training], axis=0)
        mapping = orthonormalising_map(scale_rows(Z[training], root))
        on_covariates = regress(Z[training], features[training], root)
        features -= Z @ on_covariates
        on_covariates[:1] += offsets
        # What is left of a column in the covariates' span is rounding error, not signal.
        features[:, np.linalg.norm(features[training], axis=0) <= 1e-13 * lengths] = 0.0
        weighted = scale_rows(features[training], root)
        span = features[training] @ orthonormalising_map(weighted)
        return cls(
            level=level,
            errors=errors,
            outcome=outcome,
            training=training,
            basis=np.ascontiguousarray(np.hstack([Z[training] @ mapping, span]).T),
            triangle=scale_rows(span, root).T @ weighted,
            to_alpha=np.hstack([mapping, -on_covariates]),
            held_out=np.hstack([Z[~training] @ mapping, features[~training]]).T,
            n_screened_out=X.shape[1] - len(support),
        )

    @cached_property
    def fitted(self) -> Outcome:
        return self.outcome.subset(self.training)

    @property
    def n_test(self) -> float:
        return float(self.outcome.weights_of(~self.training).sum())

    @property
    def n_covariates(self) -> int:
        return len(self.basis) - len(self.triangle)

    def _fit_one(self, basis: Floats, values: Floats) -> Minima:
        weights = self.fitted.weights_of()
        start = rough_start(basis, values, weights)
        return minimise_each(basis[None], values, weights, self.level, start[None])

    @cached_property
    def _unfused(self) -> Minima:
        return self._fit_one(self.basis, self.fitted.values)

    @property
    def least(self) -> float:
        return max(float(self._unfused.bound[0]), 0.0)

    @cached_property
    def _residuals(self) -> Floats:
        return self.fitted.values - self._unfused.coef[0] @ self.basis

    @cached_property
    def spread(self) -> float:
        """That of the errors. The screened features may explain more than the pilot's did."""
        if 2 * len(self.basis) > len(self.fitted):
            return self.errors.spread
        own = spread_at(self.level, self._residuals, self.fitted.weights_of(), len(self.basis))
        # An exact fit leaves no spread to smooth by.
        return float(np.clip(own, 1e-4 * self.errors.spread, self.errors.spread))

    @cached_property
    def _smoothed(self) -> Likelihood:
        """A function of η / `spread`."""
        family = SmoothedCheck.for_size(self.level, self.fitted, len(self.basis))
        return family.likelihood(replace(self.fitted, values=self.fitted.values / self.spread))

    @cached_property
    def _centre(self) -> Floats:
        """The smoothed unfused fit, which varies less than the exact one."""
        exact = self._unfused.coef[0] / self.spread
        ridge, offset = 1 / self.fitted.count, exact @ self.basis
        move = minimise(self._smoothed, self.basis, 0 * exact, _ROUGHLY, ridge, offset).coef
        return self.spread * (exact + move)

    @cached_property
    def quadratic(self) -> Problem:
        """The loss that is expected about the unfused fit, if all rows' errors are alike."""
        density, n = normal_density(self.level) / self.spread, self.fitted.count
        rows = np.column_stack([self.triangle, self._centre[self.n_covariates :]])
        rows = np.sqrt(density / 2) * np.pad(rows, ((0, 1), (0, 0)))
        # The heuristics take the mean of the floor for the noise.
        floor = n * self.level * (1 - self.level) / (2 * density)
        problem = Problem.from_data(rows[:, :-1], rows[:, -1], None, self.n_screened_out)
        return replace(problem, floor=floor, n_samples=n)

    def fit_each(
        self, members: Floats, cutoff: float = np.inf, enough: float = -np.inf
    ) -> tuple[Floats, Minima]:
        """Fit L models, whose columns are the features @ `members` (L, m, K). Give their values."""
        spaces, back = model_spaces(members, self.triangle, self.n_covariates)
        values, weights, parts = self.fitted.values, self.fitted.weights_of(), []
        for part in blocks(len(members), self.models_at_once):
            columns, start = spaces[part] @ self.basis, spaces[part] @ self._centre
            parts.append(minimise_each(columns, values, weights, self.level, start, cutoff, enough))
        found = Minima(*map(np.concatenate, zip(*parts, strict=True)))
        return (found.coef[:, None, self.n_covariates :] @ back)[:, 0], found

    @property
    def models_at_once(self) -> int:
        return 1 + _CELLS_AT_ONCE // (4 * len(self.fitted))

    def refit(self, labels: Ints) -> float:
        return float(self.fit_each(members_of(labels[None]))[1].loss[0])

    def refit_path(self, path: SolutionPath) -> tuple[SolutionPath, Floats]:
        """Give the true check loss of each grouping's smoothed fit, which is far quicker."""
        labels, which = np.unique(path.labels, axis=0, return_inverse=True)
        members, q, others = members_of(labels), self.n_covariates, ~self.training
        spaces, back = model_spaces(members, self.triangle, q)
        coef, (fitted, tested) = np.empty(labels.shape), np.zeros((2, len(labels)))
        for part in blocks(len(labels), 1 + _CELLS_AT_ONCE // len(self.fitted)):
            best = self._fit_smoothed(spaces[part])
            coef[part] = (members[part] @ (best[:, None, q:] @ back[part]).swapaxes(1, 2))[:, :, 0]
            residuals = np.tile(self.outcome.values, (len(best), 1))
            residuals[:, self.training] -= (best[:, None] @ spaces[part])[:, 0] @ self.basis
            residuals[:, others] -= np.hstack([best[:, :q], coef[part]]) @ self.held_out
            residuals -= self._best_shift(residuals[:, self.training])
            losses = check_losses(residuals, self.level) * self.outcome.weights_of()
            fitted[part], tested[part] = losses @ self.training, losses @ others
        return path.refitted(coef[which], fitted[which], self.least), tested[which]

    def _fit_smoothed(self, spaces: Floats) -> Floats:
        starts = spaces @ self._centre / self.spread
        predictors = (starts[:, None] @ spaces)[:, 0] @ self.basis
        curvature = self._smoothed(predictors).curvature.sum(axis=1) / self.fitted.count
        # Where the residuals dwarf the kernel, next to no row may have any curvature.
        typical = np.abs(self.fitted.values / self.spread - predictors).mean(axis=1)
        hessians = np.multiply.outer(curvature + 0.1 / (1 + typical), np.eye(spaces.shape[1]))
        found = minimise_roughly(self._smoothed, self.basis, spaces, starts, hessians, _ROUGHLY)
        return self.spread * found[0]

    def _best_shift(self, residuals: Floats) -> Floats | float:
        """Smoothing moves a quantile outwards. Give the intercept's exact correction, if any."""
        if not self.n_covariates or np.ptp(self.basis[0]):
            return 0.0
        weights = self.fitted.weights
        return np.quantile(
            residuals, self.level, axis=1, keepdims=True, weights=weights, method="inverted_cdf"
        )

    def _fit_covariates(self, coef: Floats) -> Minima:
        q = self.n_covariates
        rest = self.fitted.values - self.triangle @ coef @ self.basis[q:]
        return self._fit_one(self.basis[:q], rest)

    def price(self, coef: Floats) -> float:
        return float(self._fit_covariates(coef).loss[0])

    def covariate_coef(self, coef: Floats) -> Floats:
        return self.to_alpha @ np.append(self._fit_covariates(coef).coef[0], coef)

    def misfit(self, deviance: Floats) -> Floats:
        return self.fitted.efficiency * self.errors.misfit(deviance, self.fitted.count)

    def unfused(self) -> Floats:
        """Among equal fits, give the shortest for columns of length one."""
        q, each = self.n_covariates, np.eye(self.triangle.shape[1])[None]
        [space], [back] = model_spaces(each, self.triangle, q)
        return (space @ self._unfused.coef[0])[q:] @ back

    def narrowed(self, kept: Ints) -> Self:
        q = self.n_covariates
        numbers = np.append(np.arange(q), q + kept)
        turn, triangle = np.linalg.qr(self.triangle[:, kept])
        return replace(
            self,
            basis=np.vstack([self.basis[:q], turn.T @ self.basis[q:]]),
            triangle=triangle,
            to_alpha=self.to_alpha[:, numbers],
            held_out=self.held_out[numbers],
        )
