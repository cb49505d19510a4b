"""What a solver is given: the least-squares problem, the constraints and the options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple, Self

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.linalg import orthonormal_basis, scale_rows, upper_factor
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.solution import Solution

SolverName = Literal["native", "gurobi"]
Objective = Literal["least_squares", "label_cost"]
Pricing = Callable[[Ints], tuple[Floats, int]]

_BLOCK_ROWS = 4096
_LIFTED_ROWS = 100


def large_offsets(X: Floats, Z: Floats | None) -> Floats:
    """Give a constant to take off each column whose level dwarfs its spread, and 0 for the rest.

    The intercept absorbs it. This subtraction is exact, whereas a rotation leaves an error of
    the level's size, which makes dependent columns look independent.
    """
    if Z is None or not Z.size or (Z[:, 0] != 1).any():
        return np.zeros(X.shape[1])
    level, spread = np.abs(X[0]), np.ptp(X[:_BLOCK_ROWS], axis=0)
    return np.where((1e-12 * level < spread) & (spread < 1e-3 * level), X[0], 0.0)


def check_magnitudes(columns: Floats) -> None:
    """Refuse numbers whose squares would overflow or vanish."""
    sizes = np.abs(columns).max(axis=0, initial=0.0)
    if not ((sizes < 1e120) & ((sizes > 1e-120) | (sizes == 0))).all():
        raise L0FusionError(
            "A feature or the outcome is above 1e120 or below 1e-120 in size. Rescale it."
        )


@dataclass(frozen=True)
class Noise:
    """A noise variance, as the RSS that so many rows would leave after an unfused fit."""

    rss: float
    n_samples: int


@dataclass(frozen=True)
class Problem:
    """Least squares with the covariates projected out: RSS(β) = floor + ‖target − factor β‖².

    Attributes
    ----------
    factor : array of shape (m, p), m ≤ p
    target : array of shape (m,)
    floor : the part of the RSS that no β changes
    n_samples : rows of the data
    n_screened_out : features held at zero outside the problem; the label cost counts them
    noise : sets the annealing's temperature and a proof's tolerance. By default it is `floor`
        over `n_samples`, which is right only where the RSS is that of data.
    """

    factor: Floats
    target: Floats
    floor: float
    n_samples: int
    n_screened_out: int = 0
    noise: Noise | None = None

    @classmethod
    def from_data(
        cls,
        X: Floats,
        y: Floats,
        Z: Floats | None = None,
        n_screened_out: int = 0,
        root: Floats | None = None,
    ) -> Self:
        """Reduce ‖y − Xβ − Zα‖² to triangular form. Any intercept is `Z`'s first column.

        `root` scales the rows, and the sum of its squares counts as their number.
        """
        n, p = X.shape
        offsets = large_offsets(X, Z)
        with serial_blas():
            basis = np.empty((n, 0)) if Z is None else orthonormal_basis(scale_rows(Z, root))
            q = basis.shape[1]
            # Blocks of rows keep the memory small, whatever n is.
            triangle = np.empty((0, q + p + 1))
            for first in range(0, n, _BLOCK_ROWS):
                rows = slice(first, first + _BLOCK_ROWS)
                block = np.column_stack([basis[rows], X[rows] - offsets, y[rows]])
                if root is not None:
                    block[:, q:] *= root[rows, None]
                triangle = upper_factor(np.vstack([triangle, block]))
        check_magnitudes(triangle[:, q:])
        lengths = np.linalg.norm(triangle[:, q:], axis=0)
        reduced = triangle[q:, q:].copy()
        # What is left of a column in the covariates' span is rounding error, not signal.
        reduced[:, np.linalg.norm(reduced, axis=0) <= 1e-13 * lengths] = 0.0
        floor = float(reduced[p:, p] @ reduced[p:, p])
        n = n if root is None else max(round(float(root @ root)), 1)
        return cls(reduced[:p, :p].copy(), reduced[:p, p].copy(), floor, n, n_screened_out)

    @property
    def n_features(self) -> int:
        return self.factor.shape[1]

    @cached_property
    def null_rss(self) -> float:
        """The RSS of the covariates alone."""
        return self.floor + float(self.target @ self.target)

    def rss(self, coef: Floats) -> float:
        residual = self.target - self.factor @ coef
        return self.floor + float(residual @ residual)

    def with_noise(self, rss: float, n_samples: int | None = None) -> Self:
        return replace(self, noise=Noise(rss, n_samples or self.n_samples))

    def as_distance(self, scale: float) -> Self:
        """Set the noise for an RSS that can be tiny beside the sums, of size `scale`, behind it.

        A proof's tolerance is a share of the noise's RSS, and must stay above their rounding. The
        further rows keep the variance small.
        """
        return self.with_noise(self.floor + scale, _LIFTED_ROWS * self.n_samples)


class Judge(NamedTuple):
    """An objective that a `Problem`'s RSS only bounds from below. The native search minimises it.

    `price` takes labels of shape (L, p). It gives their values, and its work in steps of the
    search. For groupings that are worse than the start, any value above the start's will do.
    `bound` is alike, but may give too low a value, and takes any number of groups.
    """

    price: Pricing
    bound: Pricing | None = None

    def plus(self, constant: float) -> "Judge":
        def lifted(pricing: Pricing, labels: Ints) -> tuple[Floats, int]:
            values, steps = pricing(labels)
            return values + constant, steps

        bound = partial(lifted, self.bound) if self.bound else None
        return Judge(partial(lifted, self.price), bound)


@dataclass(frozen=True)
class Constraints:
    """The groupings that are allowed. Links hold column numbers of the problem.

    Attributes
    ----------
    n_groups : at most this many distinct non-zero coefficients
    max_nonzero : at most this many non-zero coefficients; None for no limit
    allow_zero : whether a feature may be left out
    must_link : sets whose members share one label
    cannot_link : sets of which no two share a non-zero group
    cannot_link_zero : extend `cannot_link` to the zero group
    names : the features' names, for error messages
    """

    n_groups: int
    max_nonzero: int | None = None
    allow_zero: bool = True
    must_link: tuple[tuple[int, ...], ...] = ()
    cannot_link: tuple[tuple[int, ...], ...] = ()
    cannot_link_zero: bool = False
    names: Sequence[str] | None = None


@dataclass(frozen=True)
class Options:
    """How to solve.

    Attributes
    ----------
    effort : multiplies the default work budget, which counts steps and so repeats exactly.
        None is 1 without a `time_limit`, and no work limit with one.
    time_limit : seconds for one call
    deadline : a `time.time()` at which to stop, such as the end of a cluster job; unlike
        `time_limit` it never lifts the work budget
    threads : for the native solver's search, whose answer does not depend on them. Gurobi gets
        them only when its work is unlimited; the native walk along a path uses one.
    warm_start : whether heuristics supply groupings; without them the search starts cold
    on_progress : called now and then with the seconds so far and the best solution
    """

    solver: SolverName = "native"
    objective: Objective = "least_squares"
    effort: float | None = None
    time_limit: float | None = None
    deadline: float | None = None
    threads: int = 1
    seed: int = 0
    warm_start: bool = True
    on_progress: Callable[[float, Solution], None] | None = None
