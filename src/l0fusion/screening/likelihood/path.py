"""The MCP or elastic net path of a deviance, by proximal Newton steps.

The gradient is always exact, but a Hessian is kept for as long as the steps converge quickly.
Each step replaces MCP's concave part by its tangent. It is then a lasso, and cannot leap to a
minimum that only the quadratic has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from l0fusion.families.likelihood import Point
from l0fusion.families.newton import solved
from l0fusion.numerics.arrays import Floats
from l0fusion.screening.likelihood.scores import Scored
from l0fusion.screening.path import PenaltyPath, Step

_LARGE = 200
# Up to this size, the path of every fold keeps its own standardised copy of the columns.
_KEPT_CELLS = 1_000_000
_MOST_STEPS = 40
_MOST_HALVINGS = 12
# With a kept Hessian, each step must gain less than this share of the one before.
_QUICK = 0.15
# The last step's gain in deviance is under this multiple of the path's `tolerance`.
_GAIN_PER_TOLERANCE = 300
# A fit with under this share of the covariates' deviance, and of a unit per row, has separated.
_SATURATED = 0.001


class _Curvature:
    """A Hessian, with the covariates' coefficients at their best for any step of the features'."""

    def __init__(self, hessian: Floats, q: int) -> None:
        self.inverse = solved(hessian[:q, :q] + 1e-9 * np.eye(q), np.eye(q))
        self.on_covariates = self.inverse @ hessian[:q, q:]
        self.gram = np.dot(hessian[q:, :q], -self.on_covariates)
        self.gram += hessian[q:, q:]
        self.diagonal = self.gram.diagonal() + 1e-9
        np.fill_diagonal(self.gram, self.diagonal)


class _Position(NamedTuple):
    """The covariates and the working set as `lines`, and the present fit on them."""

    lines: Floats
    predictor: Floats
    point: Point


@dataclass
class LikelihoodPath(PenaltyPath):
    data: Scored

    def __post_init__(self) -> None:
        data = self.data
        self._alpha, self._whole = data.start, data.family.likelihood(data.outcome)
        null = float(data.likelihood(data.baseline).deviance)
        self._saturated = _SATURATED * min(null, data.n_samples)
        self._error = 0.0
        self._curvature: _Curvature | None = None
        self._kept: _Position | None = None
        super().__post_init__()

    @property
    def stride(self) -> int:
        """Once the working set is large, a step costs more than the pass that checks it."""
        return super().stride if self.complete or len(self.working) < _LARGE else 1

    def extend(self, end: int) -> None:
        self.steps += [step for step, _ in self._follow(end)]

    def propose(self, end: int) -> Floats:
        if not self.complete:
            self._curvature = None
        found = list(self._follow(end))
        self._proposed = [step for step, _ in found]
        # A saturated fit goes no further, so no feature is to enter it.
        return np.array(
            [self.data.residual(point) * (point.deviance > self._saturated) for _, point in found]
        )

    def _position(self) -> _Position:
        lines = self.data.stacked(self.working)
        predictor = np.append(self._alpha, self._coef) @ lines
        return _Position(lines, predictor, self.data.likelihood(predictor))

    def _follow(self, end: int) -> Iterator[tuple[Step, Point]]:
        lines, predictor, point = self._kept or self._position()
        for penalty in self._penalties[len(self.steps) : end]:
            if point.deviance > self._saturated:
                predictor, point = self._settle(lines, predictor, point, penalty)
                # A saturated fit keeps its error to the last bit, so that the first of a tie wins.
                if not self.data.rows.all():
                    self._error = float(self._whole(predictor).deviance - point.deviance)
            used = self._coef != 0
            yield Step(self.working[used], self._coef[used], self._error), point
        if self.complete and lines.size <= _KEPT_CELLS:
            self._kept = _Position(lines, predictor, point)

    def _newton_step(
        self, near: _Curvature, slope: Floats, penalty: float, ridge: float
    ) -> tuple[Floats, float]:
        """Give the step to the quadratic's penalised minimum, and its squared length there."""
        from l0fusion.screening.descent import descend

        q, coef = len(self._alpha), self._coef.copy()
        free = slope[q:] - slope[:q] @ near.on_covariates
        if self.gamma < np.inf:
            free += np.maximum(np.minimum(coef / self.gamma, penalty), -penalty)
        left = free.copy()
        descend(near.gram, near.diagonal, left, coef, penalty, np.inf, ridge, self._least_step)
        move, alone = coef - self._coef, near.inverse @ slope[:q]
        step = np.concatenate([alone - near.on_covariates @ move, move])
        return step, float(alone @ slope[:q] + move @ (free - left))

    def _settle(
        self, lines: Floats, predictor: Floats, point: Point, penalty: float
    ) -> tuple[Floats, Point]:
        from l0fusion.screening.descent import cost_of

        data, q, last_gain = self.data, len(self._alpha), np.inf
        ridge = self.ridge_per_lambda * penalty / np.sqrt(data.weight)
        noise = data.noise(float(point.deviance) / data.n_samples)
        enough = _GAIN_PER_TOLERANCE * self.tolerance * noise

        def objective(point: Point, coef: Floats) -> float:
            return float(point.deviance) + 2 * data.unit * cost_of(coef, penalty, self.gamma, ridge)

        for _ in range(_MOST_STEPS):
            is_fresh = self._curvature is None
            near = self._curvature or _Curvature(point.information(lines) / data.unit, q)
            step, length = self._newton_step(near, lines @ point.score / data.unit, penalty, ridge)
            gain, before = data.unit * length, objective(point, self._coef)
            shift, share = step @ lines, 1.0
            for _ in range(_MOST_HALVINGS if is_fresh else 1):
                coef, moved = self._coef + step[q:], predictor + shift
                tried = data.likelihood(moved)
                if objective(tried, coef) <= before + 1e-9:
                    self._alpha, self._coef = self._alpha + step[:q], coef
                    predictor, point = moved, tried
                    break
                share, step, shift = share / 2, step / 2, shift / 2
            is_stuck = is_fresh and point is not tried
            is_quick = share == 1 and (is_fresh or gain < _QUICK * last_gain)
            self._curvature, last_gain = near if is_quick else None, gain
            if gain < enough or is_stuck or point.deviance <= self._saturated:
                break
        return predictor, point
