"""The loss of any smooth family.

The features, less their fit on the covariates, are held as `triangle`ᵀ times orthonormal columns.
So every fit works in coordinates θ that are well conditioned, however collinear the features are.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from l0fusion.families.coordinates import (
    Expansion,
    Quadratic,
    in_features,
    members_of,
    model_spaces,
)
from l0fusion.families.family import Loss
from l0fusion.families.likelihood import Anchored, Likelihood
from l0fusion.families.minorant import Minorant, minorant
from l0fusion.families.newton import Minimum, minimise, minimise_each, minimise_roughly, solved
from l0fusion.families.outcome import Outcome
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Bools, Floats, Ints, blocks
from l0fusion.solvers.problem import Problem
from l0fusion.solvers.solution import SolutionPath

# Models are fitted side by side while their arrays stay in the processor's cache.
_CELLS_AT_ONCE = 120_000
# Cross-validation cannot see a difference in deviance of this size.
_ROUGHLY = 1e-2
_IN_PROOFS = 1e-9
# The standard deviation of the prior that holds a separated fit finite, in units of `_prior`'s.
_WEAK = 5


class Refit(NamedTuple):
    """A grouping's fit. Where the groups separate the outcome, a weak prior holds it finite."""

    values: Floats
    coordinates: Floats
    deviance: float
    infimum: float
    separates: bool
    covariates_separate: bool
    converged: bool


@dataclass(frozen=True)
class Deviance(Loss):
    """Refits groupings by Newton's method, and bounds them. `search.py` finds the best one.

    Attributes
    ----------
    outcome, training : all rows, and those that are fitted
    basis : array of shape (q + k, rows fitted): the covariates, and then the features' span
    triangle : array of shape (k, m), the features in that span
    to_alpha : the map from the covariates' coordinates, followed by β, to α
    held_out : array of shape (q + m, n_test), the other rows' columns for the same numbers
    start : the coordinates of the covariates' fit, with zeros for the features
    anchor, wanted : for a distance, as in `Anchored`; `basis` then has the further rows too
    """

    family: Smooth
    outcome: Outcome
    training: Bools
    basis: Floats
    triangle: Floats
    to_alpha: Floats
    held_out: Floats
    start: Floats
    n_screened_out: int = 0
    anchor: Floats | None = None
    wanted: Floats | None = None

    @property
    def n_test(self) -> float:
        return float(self.outcome.weights_of(~self.training).sum())

    @cached_property
    def _fitted(self) -> Outcome:
        return self.outcome.subset(self.training)

    @property
    def n_rows(self) -> int:
        return len(self._fitted)

    @cached_property
    def n_samples(self) -> int:
        return self._fitted.count

    @property
    def _q(self) -> int:
        return len(self.basis) - len(self.triangle)

    def _likelihood_of(self, rows: Bools | None) -> Likelihood:
        plain = self.family.likelihood(self._fitted, None if rows is None else rows[: self.n_rows])
        if self.anchor is None or self.wanted is None:
            return plain
        return partial(Anchored, plain, self.anchor, plain(self.anchor), self.wanted)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self._likelihood_of(None)

    @cached_property
    def _of_all_rows(self) -> Likelihood:
        """The fitted rows come first, and then the held-out ones."""
        order = np.argsort(~self.training, kind="stable")
        return self.family.likelihood(self.outcome.subset(order))

    def _prior(self, n_coordinates: int) -> Floats:
        """Give the ridge of a normal prior: one unit of η for a standard deviation of a score."""
        return (np.arange(n_coordinates) >= self._q) / self.n_samples

    @cached_property
    def _steady(self) -> Minimum:
        """The unfused fit under the prior, which exists whatever the data."""
        prior = self._prior(len(self.basis))
        return minimise(self._likelihood, self.basis, self.start, _ROUGHLY, prior)

    @cached_property
    def _unfused(self) -> Minimum:
        return minimise(self._likelihood, self.basis, self._steady.coef)

    @cached_property
    def _expansion(self) -> Expansion:
        return self._expand(self._steady.coef)

    def _expand(self, coordinates: Floats) -> Expansion:
        point = self._likelihood(coordinates @ self.basis)
        hessian = point.information(self.basis)
        return Expansion(hessian, self.basis @ point.score + hessian @ coordinates)

    @cached_property
    def noise_floor(self) -> float:
        """The solvers' unfused RSS. Their heuristics take its mean for the noise."""
        n = self.n_samples
        return n * self.family.noise(float(self._steady.value) / n)

    def quadratic_at(self, coordinates: Floats | None = None) -> Problem:
        """Give the weighted least-squares problem at a fit; by default at the unfused one."""
        floor = self.noise_floor if self.anchor is None else self.least
        near = self._expansion if coordinates is None else self._expand(coordinates)
        return self._as_problem(near.as_quadratic(floor))

    def _as_problem(self, quadratic: Quadratic) -> Problem:
        problem = in_features(quadratic, self.triangle)
        return replace(problem, n_samples=self.n_samples, n_screened_out=self.n_screened_out)

    @cached_property
    def quadratic(self) -> Problem:
        return self.quadratic_at()

    def below(self, upper: float) -> tuple[Problem, Minorant | None]:
        """Give a problem whose RSS is at most the deviance, for any β of deviance under `upper`."""
        is_row = np.arange(self.basis.shape[1]) < self.n_rows
        level = is_row if self.family.ignores_level(self.outcome) else None
        found = minorant(self._likelihood_of, self.basis, self._unfused.coef, level, upper)
        flat = Quadratic(np.zeros((1, len(self.basis))), np.zeros(1), self.least)
        return self._as_problem(found.quadratic if found else flat), found

    def bound_each(self, labels: Ints, below: Minorant, upper: float) -> Floats:
        """Give a value for each grouping, which is above `upper` only if its deviance is."""
        spaces = self._spaces(members_of(labels))[0]
        parts = blocks(len(labels), 1 + _CELLS_AT_ONCE // self.n_rows)
        return np.concatenate([below.bounds(spaces[part], upper) for part in parts])

    @property
    def least(self) -> float:
        value, gain = float(self._unfused.value), float(self._unfused.gain)
        lowest = self.family.lowest(self._fitted) if self.anchor is None else 0.0
        return max(value - 10 * gain, lowest) if gain < 1e-6 else lowest

    def _spaces(self, members: Floats) -> tuple[Floats, Floats]:
        return model_spaces(members, self.triangle, self._q)

    def _first_steps(self, spaces: Floats) -> tuple[Floats, Floats]:
        """Give each model's minimum of the quadratic, and its Hessian there."""
        hessians = spaces @ self._expansion.hessian @ spaces.swapaxes(1, 2)
        # The small ridge about the start keeps a direction without curvature where it is.
        slope = self._expansion.slope_at_zero - self._expansion.hessian @ self.start
        steps = solved(hessians + 1e-9 * np.eye(spaces.shape[1]), spaces @ slope[:, None])
        return spaces @ self.start + steps[:, :, 0], hessians

    def _safe(self, spaces: Floats, guesses: Floats) -> Floats:
        """Start from the covariates' fit where the quadratic has led far astray."""
        coordinates = (guesses[:, None] @ spaces)[:, 0]
        if not (far := np.square(coordinates - self.start).sum(axis=1) > self.n_samples).any():
            return guesses
        tried = self._likelihood(np.vstack([self.start, coordinates[far]]) @ self.basis).deviance
        far[far] = ~(tried[1:] < tried[0])
        return np.where(far[:, None], spaces @ self.start, guesses)

    def refit_each(self, labels: Ints) -> tuple[Floats, Floats]:
        """Give the least deviance of each of L groupings, and how much lower it may yet be."""
        spaces = self._spaces(members_of(labels))[0]
        starts, found = self._safe(spaces, self._first_steps(spaces)[0]), np.empty((2, len(labels)))
        cells = max(spaces.shape[1], 1) * self.n_rows
        for part in blocks(len(labels), 1 + _CELLS_AT_ONCE // cells):
            columns = spaces[part] @ self.basis
            best = minimise_each(self._likelihood, columns, starts[part], _IN_PROOFS)
            found[:, part] = best.value, best.gain
        return found[0], found[1]

    def refit(self, labels: Ints) -> float:
        return float(self.refit_each(labels[None])[0][0])

    def fit(self, labels: Ints) -> Refit:
        """Give the values of the groups 1, 2, ..."""
        spaces, [back] = self._spaces(members_of(labels[None]))
        [start], columns = self._safe(spaces, self._first_steps(spaces)[0]), spaces[0] @ self.basis
        free = best = minimise(self._likelihood, columns, start)
        if separates := free.runs_off(slice(self._q, None)):
            best = minimise(
                self._likelihood, columns, start, ridge=self._prior(len(start)) / _WEAK**2
            )
        deviance = float(self._likelihood(best.coef @ columns).deviance)
        values = best.coef[self._q :] @ back
        return Refit(
            values=values,
            coordinates=best.coef @ spaces[0],
            deviance=deviance,
            infimum=float(free.value),
            separates=separates,
            covariates_separate=best.runs_off(),
            converged=best.converged,
        )

    def refit_path(self, path: SolutionPath) -> tuple[SolutionPath, Floats]:
        labels, which = np.unique(path.labels, axis=0, return_inverse=True)
        members, q = members_of(labels), self._q
        spaces, back = self._spaces(members)
        guesses, hessians = self._first_steps(spaces)
        coef, (fitted, tested) = np.empty(labels.shape), np.zeros((2, len(labels)))
        for part in blocks(len(labels), 1 + _CELLS_AT_ONCE // self.n_rows):
            starts = self._safe(spaces[part], guesses[part])
            best, fitted[part] = minimise_roughly(
                self._likelihood, self.basis, spaces[part], starts, hessians[part], _ROUGHLY
            )
            coef[part] = (members[part] @ (best[:, None, q:] @ back[part]).swapaxes(1, 2))[:, :, 0]
            if self.n_test:
                inside = (best[:, None] @ spaces[part])[:, 0] @ self.basis
                outside = np.hstack([best[:, :q], coef[part]]) @ self.held_out
                whole = self._of_all_rows(np.hstack([inside, outside]))
                tested[part] = whole.deviance - self._likelihood(inside).deviance
        return path.refitted(coef[which], fitted[which], self.least), tested[which]

    def _fit_covariates(self, coef: Floats) -> Minimum:
        q = self._q
        offset = self.triangle @ coef @ self.basis[q:]
        return minimise(self._likelihood, self.basis[:q], self.start[:q], offset=offset)

    def price(self, coef: Floats) -> float:
        return float(self._fit_covariates(coef).value)

    def covariate_coef(self, coef: Floats) -> Floats:
        return self.to_alpha @ np.append(self._fit_covariates(coef).checked().coef, coef)

    def misfit(self, deviance: Floats) -> Floats:
        return self.family.misfit(deviance, self._fitted)

    def unfused(self) -> Floats:
        """Among equal fits, give the shortest for columns of length one."""
        features = slice(self._q, None)
        best = self._steady if self._unfused.runs_off(features) else self._unfused.checked()
        [space], [back] = self._spaces(np.eye(self.triangle.shape[1])[None])
        return (space @ best.coef)[features] @ back

    def narrowed(self, kept: Ints) -> Self:
        if np.array_equal(kept, np.arange(self.triangle.shape[1])):
            return self
        q, numbers = self._q, np.append(np.arange(self._q), self._q + kept)
        turn, triangle = np.linalg.qr(self.triangle[:, kept])
        return replace(
            self,
            basis=np.vstack([self.basis[:q], turn.T @ self.basis[q:]]),
            triangle=triangle,
            to_alpha=self.to_alpha[:, numbers],
            held_out=self.held_out[numbers],
            start=self.start[: q + len(triangle)],
        )
