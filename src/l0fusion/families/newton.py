"""Minimising a deviance over a few coefficients, for many models at once.

Columns must have length about one: a step's length then bounds how far it moves any row's η.
"""

from typing import NamedTuple, Self

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families.likelihood import Likelihood
from l0fusion.numerics.arrays import Floats

# Under separation a step divides the deviance by e, so some forty are needed. A start that
# is far too high comes down by one unit of η a step.
_MOST_STEPS = 1000
_MOST_ROUGH_STEPS = 30
# A step this long that gains nothing runs along a direction of separation.
_RUNS_OFF = 0.1
# A fit with this much left to gain is a hundredth of a standard error from the minimum.
_CONVERGED = 1e-4
NOT_CONVERGED = (
    "The fit did not converge. Look for a wild value in the outcome, the offset, the weights or "
    "the features, and correct it."
)


class ConvergenceError(L0FusionError):
    """Newton's steps stopped short of the minimum."""


class Minimum(NamedTuple):
    """`coef` and `value` include the last `step`, whose forecast `gain` shows what may be left."""

    coef: Floats
    value: Floats
    step: Floats
    gain: Floats

    @property
    def converged(self) -> bool:
        """Whether one model's deviance is at its infimum, as it also is under separation."""
        return bool(np.isfinite(self.value) and self.gain <= _CONVERGED + 1e-12 * abs(self.value))

    def checked(self) -> Self:
        """Refuse a fit that did not converge, since its coefficients are about to be reported."""
        if not self.converged:
            raise ConvergenceError(NOT_CONVERGED)
        return self

    def runs_off(self, directions: slice = slice(None)) -> bool:
        """Say whether some of one model's coefficients have their best value at infinity."""
        length = np.linalg.norm(self.step)
        return bool(length > _RUNS_OFF and np.linalg.norm(self.step[directions]) > 1e-4 * length)


def solved(matrices: Floats, vectors: Floats) -> Floats:
    """Solve with semidefinite matrices (..., d, d), for right-hand sides (..., d, k)."""
    size = matrices.shape[-1]
    jittered = np.array(matrices, np.float64)
    diagonals = np.einsum("...ii->...i", jittered)
    diagonals += 1e-14 * np.abs(diagonals.sum(axis=-1, keepdims=True)) / max(size, 1) + 1e-30
    return np.asarray(np.linalg.solve(jittered, vectors))


def minimise_each(
    likelihood: Likelihood,
    columns: Floats,
    start: Floats,
    tolerance: float = 1e-11,
    ridge: Floats | float = 0.0,
    offset: Floats | float = 0.0,
) -> Minimum:
    """Minimise deviance(offset + coef columns) + Σ ridge coef² by Newton's steps, halved at need.

    `columns` has shape (L, d, n), and `start` (L, d).
    """
    coef, step, penalty = start.copy(), np.zeros_like(start), np.eye(start.shape[1]) * ridge
    value, gain, share = np.full(len(coef), np.inf), np.zeros(len(coef)), np.ones(len(coef))
    active = np.arange(len(coef))
    for _ in range(_MOST_STEPS):
        trial = coef[active] + share[active, None] * step[active]
        point = likelihood(offset + (trial[:, None] @ columns)[:, 0])
        reached = point.deviance + (ridge * trial**2).sum(axis=1)
        falls = reached <= value[active] + 1e-13 * np.abs(reached)
        slope = columns @ point.score[:, :, None] - (ridge * trial)[:, :, None]
        newton = solved(point.information(columns) + penalty, slope)
        moved = active[falls]
        coef[moved], value[moved], step[moved] = trial[falls], reached[falls], newton[falls, :, 0]
        gain[moved] = np.abs((newton * slope).sum(axis=(1, 2)))[falls]
        share[active] = np.where(falls, 1.0, share[active] / 4)
        # What a step's forecast misses is of the third order.
        missed = gain[active] * np.minimum(np.linalg.norm(step[active], axis=1), 1.0)
        goes_on = missed * share[active] > tolerance
        if not goes_on.all():
            active, columns = active[goes_on], columns[goes_on]
        if not len(active):
            break
    trusted = (share == 1) & (np.linalg.norm(step, axis=1) < _RUNS_OFF)
    return Minimum(coef + step * trusted[:, None], value - gain * trusted, step, gain * ~trusted)


def minimise(
    likelihood: Likelihood,
    columns: Floats,
    start: Floats,
    tolerance: float = 1e-11,
    ridge: Floats | float = 0.0,
    offset: Floats | float = 0.0,
) -> Minimum:
    """Do as `minimise_each` for one model.

    A wild `offset` can put the start where the deviance has no curvature to steer by. It is then
    brought in by doubling, each time from the last fit.
    """

    def descend(first: Floats, share: float) -> Minimum:
        found = minimise_each(
            likelihood, columns[None], first[None], tolerance, ridge, share * offset
        )
        return Minimum(*(part[0] for part in found))

    best, size = descend(start, 1.0), float(np.max(np.abs(offset), initial=0.0))
    if best.converged or not 1 < size < np.inf:
        return best
    best = without = descend(start, 0.0)
    for halvings in range(int(np.log2(size)) + 1, -1, -1):
        best = descend(2 * best.coef - without.coef, 0.5**halvings)
    return best


def minimise_roughly(
    likelihood: Likelihood,
    basis: Floats,
    spaces: Floats,
    start: Floats,
    hessians: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Give the coefficients and deviances of L models whose columns are `spaces @ basis`.

    BFGS from nearly right `hessians` needs only gradients, and one product gives those of all.
    """
    inverse = solved(hessians, np.eye(start.shape[1]))
    coef, step, slope = start.copy(), np.zeros_like(start), np.zeros_like(start)
    value, gain, active = np.full(len(coef), np.inf), np.zeros(len(coef)), np.arange(len(coef))
    for _ in range(_MOST_ROUGH_STEPS):
        point = likelihood(((coef + step)[active, None] @ spaces[active])[:, 0] @ basis)
        falls = point.deviance <= value[active]
        moved = active[falls]
        slopes = (spaces[active] @ (point.score @ basis.T)[:, :, None])[falls, :, 0]
        inverse[moved] = _updated(inverse[moved], step[moved], slope[moved] - slopes)
        coef[moved] += step[moved]
        value[moved], slope[moved] = point.deviance[falls], slopes
        step[active] /= 4
        step[moved] = (inverse[moved] @ slopes[:, :, None])[:, :, 0]
        gain[active] = (step[active] * slope[active]).sum(axis=1)
        active = active[gain[active] > tolerance]
        if not len(active):
            break
    trusted = (gain <= tolerance) & (gain <= value)
    return coef + step * trusted[:, None], value - gain * trusted


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """Make the inverse Hessians map each `change` of the gradient to its `step`."""
    along = (step * change).sum(axis=1)
    scaled = step * np.divide(1, along, out=np.zeros_like(along), where=along > 1e-12)[:, None]
    turn = np.eye(step.shape[1]) - scaled[:, :, None] * change[:, None]
    return turn @ inverse @ turn.swapaxes(1, 2) + scaled[:, :, None] * step[:, None]
