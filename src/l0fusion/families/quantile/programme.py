"""The check loss, and its exact minimum for many models at once.

Minimising Σ ρ(r) is a linear programme, solved by Portnoy and Koenker's interior point method.
Its dual has one rank score a in [τ − 1, τ] for each row, orthogonal to the columns. Since
ρ(r) ≥ a r, the scores of any step give a bound that no coefficients go below.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.families.likelihood import weighted_gram
from l0fusion.families.newton import NOT_CONVERGED, ConvergenceError, solved
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.linalg import orthonormalising_map, scale_rows

_MOST_STEPS = 300
# The gap that is left for each row, as a share of a typical residual.
_GAP = 1e-11
_ROUNDING = 1e-14
_TO_BOUNDARY = 0.9995


class Minima(NamedTuple):
    """For L models: `coef` (L, d), its `loss`, a `bound` on any other's, and `scores` (L, n)."""

    coef: Floats
    loss: Floats
    bound: Floats
    scores: Floats
    steps: Ints


class QuantileFit(NamedTuple):
    coef: Floats
    residuals: Floats
    scores: Floats
    rank: int


def check_losses(residuals: Floats, level: float) -> Floats:
    return residuals * (level - (residuals < 0))


def typical_size(values: Floats) -> float:
    """Give a scale that neither wild values nor zeros upset."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def minimise_each(
    columns: Floats,
    values: Floats,
    weights: Floats,
    level: float,
    start: Floats,
    cutoff: float = np.inf,
    enough: float = -np.inf,
) -> Minima:
    """Fit `values` to `columns` (L, d, n), each orthonormal by weight or zero, from `start` (L, d).

    A model stops early once its bound reaches `cutoff`, or its loss is under `enough`.
    """
    columns = columns * weights
    residuals = values * weights - (start[:, None] @ columns)[:, 0]
    unit = max(typical_size(residuals), _ROUNDING * typical_size(values))
    path = _CentralPath(columns, residuals / unit, level)
    coef, scores = np.empty_like(start), np.empty_like(residuals)
    (loss, bound), active = np.empty((2, len(start))), np.arange(len(start))
    steps = np.zeros(len(start), np.int64)
    for _ in range(_MOST_STEPS):
        reached, gap = check_losses(path.residuals, level).sum(axis=1), path.gap()
        ends = gap <= _GAP * len(values) + _ROUNDING * reached
        ends |= (unit * (reached - gap) >= cutoff) | (unit * reached < enough)
        done = active[ends]
        coef[done], scores[done] = path.coef[ends], path.high[ends] - (1 - level)
        loss[done], bound[done] = reached[ends], (reached - gap)[ends]
        if ends.all():
            return Minima(start + unit * coef, unit * loss, unit * bound, scores, steps)
        if ends.any():
            active = active[~ends]
            path.keep(~ends)
        path.advance()
        steps[active] += 1
    raise ConvergenceError(NOT_CONVERGED)


class _CentralPath:
    """The residuals are `above` − `below`, and the rank scores `high` − (1 − τ) or τ − `low`.

    All four stay positive, while `above` × `low` and `below` × `high` fall to zero together.
    """

    def __init__(self, columns: Floats, residuals: Floats, level: float) -> None:
        self.columns, self.residuals = columns, residuals
        self.coef = np.zeros(columns.shape[:2])
        self.high, self.low = np.full_like(residuals, 1 - level), np.full_like(residuals, level)
        self.above, self.below = np.maximum(residuals, 0) + 0.5, np.maximum(-residuals, 0) + 0.5
        self.sums = (columns @ self.high[:, :, None])[:, :, 0]

    def keep(self, models: Bools) -> None:
        vars(self).update({name: part[models] for name, part in vars(self).items()})

    def gap(self) -> Floats:
        """Give Σ ρ(r) − a r, in terms that do not cancel."""
        return np.maximum(self.residuals * self.low, -self.residuals * self.high).sum(axis=1)

    def advance(self) -> None:
        """Take one of Mehrotra's steps: a predictor, and a corrector with the same matrix."""
        columns, above, below, high, low = self.columns, self.above, self.below, self.high, self.low
        up, down = above / low, below / high
        ease = 1 / (up + down)
        matrix = weighted_gram(columns, ease)

        def direction(lift_above: Floats | float, lift_below: Floats | float) -> list[Floats]:
            pull = self.residuals + (lift_below - lift_above)
            slope = columns @ (ease * pull + high)[:, :, None] - self.sums[:, :, None]
            coef = solved(matrix, slope)[:, :, 0]
            fitted = (coef[:, None] @ columns)[:, 0]
            score = ease * (pull - fitted)
            more_above, more_below = (
                lift_above - above + up * score,
                lift_below - below - down * score,
            )
            dual = _longest(np.maximum(score / low, -score / high))
            primal = _longest(-np.minimum(more_above / above, more_below / below))
            return [
                primal * coef,
                primal * fitted,
                primal * more_above,
                primal * more_below,
                dual * score,
            ]

        *_, more_above, more_below, score = direction(0.0, 0.0)
        now = _mean(above * low + below * high)
        then = _mean((above + more_above) * (low - score) + (below + more_below) * (high + score))
        centre = (then / now) ** 3 * now / 2
        coef, fitted, more_above, more_below, score = direction(
            (centre + more_above * score) / low, (centre - more_below * score) / high
        )
        self.coef, self.residuals = self.coef + coef, self.residuals - fitted
        self.above, self.below = above + more_above, below + more_below
        self.high, self.low = high + score, low - score


def _mean(lines: Floats) -> Floats:
    return np.asarray(lines.mean(axis=1, keepdims=True))


def _longest(falls: Floats) -> Floats:
    """Give the share of a step at which nothing quite reaches zero, from the relative `falls`."""
    return _TO_BOUNDARY / np.maximum(falls.max(axis=1, keepdims=True), _TO_BOUNDARY)


def rough_start(basis: Floats, values: Floats, weights: Floats) -> Floats:
    """Give least squares on the orthonormal `basis` (d, n), with wild values drawn in."""
    centre = np.median(values)
    reach = 10 * typical_size(values - centre)
    return basis @ (weights * np.clip(values, centre - reach, centre + reach))


def fit_quantile(
    columns: Floats, outcome: Outcome, level: float, offset: Floats | float = 0.0
) -> QuantileFit:
    """Fit one model. Where several fits are equally good, give the one in their middle."""
    values, weights = outcome.values - offset, outcome.weights_of()
    mapping = orthonormalising_map(scale_rows(columns, outcome.root))
    basis = np.ascontiguousarray((columns @ mapping).T)
    start = rough_start(basis, values, weights)
    found = minimise_each(basis[None], values, weights, level, start[None])
    [coef], [scores] = found.coef, found.scores
    return QuantileFit(mapping @ coef, values - coef @ basis, scores, len(basis))
