"""A quadratic that lies below a deviance wherever that is under a given value.

Take the unfused fit, and let no row's η move further from it than its `reach`. In that box the
deviance lies above a quadratic, whose matrix the family gives. Suppose that the ellipsoid in which
this quadratic is under `upper` fits in the box. Then the deviance is at least `upper` on the
ellipsoid's surface and, being convex, everywhere outside it. So the quadratic holds for every fit
that matters. The reaches grow until the ellipsoid does fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from l0fusion.families.coordinates import Quadratic
from l0fusion.families.likelihood import Likelihood
from l0fusion.families.newton import minimise, solved
from l0fusion.families.smooth import idle_rows
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.linalg import RANK_TOLERANCE

_MOST_ROUNDS = 60
# Each round overshoots the reaches by this factor, or they would only ever approach their limit.
_OVERSHOOT = 1.08
_LEAST_CURVATURE = 1e-12
_MOST_TANGENTS = 3


class Minorant(NamedTuple):
    """The `quadratic`, and what it takes to bound one model more closely.

    Attributes
    ----------
    likelihood, basis : those of the rows that count, in coordinates `turn` θ
    unfused, predictor, hessian : the fit at the centre of the box, in those coordinates
    flattest : a matrix that lies below the Hessian everywhere in the box
    """

    quadratic: Quadratic
    likelihood: Likelihood
    basis: Floats
    turn: Floats
    unfused: Floats
    predictor: Floats
    hessian: Floats
    reach: Floats
    flattest: Floats

    def bounds(self, spaces: Floats, upper: float) -> Floats:
        """Bound the deviance of L models, each of all θ in the span of its `spaces` (L, d, D).

        A tangent near a model's best fit, bent by `flattest`, is tight at the cost of one gradient.
        """
        spaces = spaces @ self.turn.T
        across, bounds = spaces.swapaxes(1, 2), np.full(len(spaces), -np.inf)
        inverse = solved(spaces @ self.hessian @ across, spaces)
        flattest = spaces @ self.flattest @ across
        points = (spaces @ (self.hessian @ self.unfused))[:, None] @ inverse
        points, active = points[:, 0], np.arange(len(spaces))
        for _ in range(_MOST_TANGENTS):
            predictors = points[active] @ self.basis
            here = self.likelihood(predictors)
            slopes = spaces[active] @ (here.score @ self.basis.T)[:, :, None]
            lowest = here.deviance - (slopes * solved(flattest[active], slopes)).sum(axis=(1, 2))
            predictors -= self.predictor
            inside = (np.abs(predictors, out=predictors) <= self.reach).all(axis=1)
            bounds[active[inside]] = lowest[inside]
            points[active] += (slopes.swapaxes(1, 2) @ inverse[active])[:, 0]
            active = active[inside & (lowest <= upper) & (here.deviance > upper)]
            if not len(active):
                break
        return bounds


def _mean_share(drop: Floats) -> Floats:
    """Give 2 ∫ (1 − t) exp(−t drop) dt from 0 to 1, or a little less.

    If the log of a second derivative falls by no more than t × drop at the share t of a step, the
    function rises above its tangent by at least this share of what its parabola does.
    """
    drop = np.maximum(drop, 1e-4)
    return 2 * (np.expm1(-drop) + drop) / drop**2


def _last_share(drop: Floats) -> Floats:
    return np.exp(-drop)


def minorant(
    likelihood_of: Callable[[Bools | None], Likelihood],
    basis: Floats,
    unfused: Floats,
    level: Bools | None,
    upper: float,
) -> Minorant | None:
    """Find the quadratic in the coefficients θ of the orthonormal `basis`, if there is one.

    `level` marks the entries of η to which a constant can be added with no effect, if any.
    """
    likelihood, turn = likelihood_of(None), np.eye(len(basis))
    point = likelihood(unfused @ basis)
    if (idle := idle_rows(point)).any():
        # Without the separated rows the deviance is lower still, and has a finite minimum.
        likelihood, columns = likelihood_of(~idle), basis * ~idle
        if level is not None:
            columns[:, level & ~idle] -= columns[:, level & ~idle].mean(axis=1, keepdims=True)
        left, singular, right = np.linalg.svd(columns, full_matrices=False)
        kept = singular > RANK_TOLERANCE
        basis, turn = right[kept], (left[:, kept] * singular[kept]).T
        unfused = minimise(likelihood, basis, turn @ unfused).coef
        point = likelihood(unfused @ basis)
    hessian = matrix = point.information(basis)
    slope, reach = basis @ point.score, None
    for _ in range(_MOST_ROUNDS):
        values, vectors = np.linalg.eigh(matrix)
        if not len(values) or not values[0] > _LEAST_CURVATURE * max(values[-1], 1.0):
            return None
        whitened = (vectors / np.sqrt(values)).T
        to_centre, leverages = whitened @ slope, whitened @ basis
        floor = float(point.deviance - to_centre @ to_centre)
        radius = np.sqrt(max(upper - floor, 0.0)) + np.linalg.norm(to_centre)
        needed = radius * np.sqrt(np.einsum("ij,ij->j", leverages, leverages))
        if reach is not None and (needed <= reach).all():
            root = (vectors * np.sqrt(values)).T
            quadratic = Quadratic(root @ turn, root @ unfused + to_centre, floor)
            flattest = point.least_information(basis, reach, _last_share)
            centre = unfused, unfused @ basis, hessian
            return Minorant(quadratic, likelihood, basis, turn, *centre, reach, flattest)
        reach = _OVERSHOOT * needed + 1e-6
        matrix = point.least_information(basis, reach, _mean_share)
    return None
