"""The MCP or elastic net path of a deviance, by proximal Newton steps.

The gradient is always exact, but a Hessian is kept for as long as the steps converge quickly.
Each step replaces MCP's concave part by its tangent. It is then a lasso, and cannot leap to a
minimum that only the quadratic has.
"""

from dataclasses import dataclass

import numpy as np

from l0fusion.families.likelihood import Point
from l0fusion.families.newton import solved
from l0fusion.numerics.arrays import Floats
from l0fusion.screening.likelihood.scores import Scored
from l0fusion.screening.path import PenaltyPath, Step

_LARGE = 200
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
        self.hessian = hessian
        self.inverse = solved(hessian[:q, :q] + 1e-9 * np.eye(q), np.eye(q))
        self.on_covariates = self.inverse @ hessian[:q, q:]
        self.gram = (
            hessian[q:, q:] - hessian[q:, :q] @ self.on_covariates + 1e-9 * np.eye(len(hessian) - q)
        )
        self.diagonal = self.gram.diagonal().copy()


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
        super().__post_init__()

    @property
    def stride(self) -> int:
        """Once the working set is large, a step costs more than the pass that checks it."""
        return super().stride if self.complete or len(self.working) < _LARGE else 1

    def extend(self, end: int) -> None:
        self.propose(end)
        self.steps += self._proposed

    def propose(self, end: int) -> Floats:
        data = self.data
        if not self.complete:
            self._curvature = None
        lines, self._proposed, residuals = data.stacked(self.working), [], []
        predictor = np.append(self._alpha, self._coef) @ lines
        point = data.likelihood(predictor)
        for penalty in self._penalties[len(self.steps) : end]:
            if point.deviance > self._saturated:
                predictor, point = self._settle(lines, predictor, point, penalty)
                # A saturated fit keeps its error to the last bit, so that the first of a tie wins.
                if not data.rows.all():
                    self._error = float(self._whole(predictor).deviance - point.deviance)
            used = self._coef != 0
            self._proposed.append(Step(self.working[used], self._coef[used], self._error))
            # A saturated fit goes no further, so no feature is to enter it.
            residuals.append(data.residual(point) * (point.deviance > self._saturated))
        return np.array(residuals)

    def _cost(self, coef: Floats, penalty: float, ridge: float) -> float:
        """Give the penalty in units of deviance."""
        size = np.minimum(np.abs(coef), self.gamma * penalty)
        mcp = penalty * size.sum() - size @ size / (2 * self.gamma)
        return float(self.data.unit * (2 * mcp + ridge * coef @ coef))

    def _settle(
        self, lines: Floats, predictor: Floats, point: Point, penalty: float
    ) -> tuple[Floats, Point]:
        from l0fusion.screening.descent import descend

        data, q, last_gain = self.data, len(self._alpha), np.inf
        ridge = self.ridge_per_lambda * penalty / np.sqrt(data.weight)
        noise = data.noise(float(point.deviance) / data.n_samples)
        enough = _GAIN_PER_TOLERANCE * self.tolerance * noise
        for _ in range(_MOST_STEPS):
            is_fresh = self._curvature is None
            near = self._curvature or _Curvature(point.information(lines) / data.unit, q)
            slope, coef = lines @ point.score / data.unit, self._coef.copy()
            free = (
                slope[q:]
                - slope[:q] @ near.on_covariates
                + np.clip(coef / self.gamma, -penalty, penalty)
            )
            descend(near.gram, near.diagonal, free, coef, penalty, np.inf, ridge, self._least_step)
            move = coef - self._coef
            step = np.append(near.inverse @ slope[:q] - near.on_covariates @ move, move)
            gain = data.unit * float(step @ near.hessian @ step)
            before = point.deviance + self._cost(self._coef, penalty, ridge)
            shift, share = step @ lines, 1.0
            for _ in range(_MOST_HALVINGS if is_fresh else 1):
                coef, tried = self._coef + share * move, data.likelihood(predictor + share * shift)
                if tried.deviance + self._cost(coef, penalty, ridge) <= before + 1e-9:
                    self._alpha, self._coef = self._alpha + share * step[:q], coef
                    predictor, point = predictor + share * shift, tried
                    break
                share /= 2
            is_stuck = is_fresh and point is not tried
            is_quick = share == 1 and (is_fresh or gain < _QUICK * last_gain)
            self._curvature, last_gain = near if is_quick else None, gain
            if gain < enough or is_stuck or point.deviance <= self._saturated:
                break
        return predictor, point
