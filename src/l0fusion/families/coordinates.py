"""Quadratics and groupings in the coordinates θ of a `Deviance`.

The first q coordinates are the covariates'. The others are `triangle` β.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.linalg import RANK_TOLERANCE
from l0fusion.solvers.problem import Problem


class Quadratic(NamedTuple):
    """floor + ‖target − rows θ‖²."""

    rows: Floats
    target: Floats
    floor: float


class Expansion(NamedTuple):
    """Near a fit, deviance(θ) ≈ constant − 2 slope_at_zeroᵀθ + θᵀ hessian θ."""

    hessian: Floats
    slope_at_zero: Floats

    def as_quadratic(self, floor: float) -> Quadratic:
        values, vectors = np.linalg.eigh(self.hessian)
        kept = values > 1e-12 * values.max(initial=0.0)
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
        return Quadratic((vectors * roots).T, self.slope_at_zero @ vectors / roots, floor)


def in_features(quadratic: Quadratic, triangle: Floats) -> Problem:
    """Minimise over the covariates, and turn the other coordinates into β."""
    rows, q = quadratic.rows, quadratic.rows.shape[1] - len(triangle)
    left, singular, _ = np.linalg.svd(rows[:, :q])
    rest = left[:, np.count_nonzero(singular > 1e-13 * np.abs(rows).max(initial=0)) :].T
    features = np.vstack([rest @ rows[:, q:] @ triangle, np.zeros(triangle.shape[1])])
    problem = Problem.from_data(features, np.append(rest @ quadratic.target, 0.0))
    return replace(problem, floor=problem.floor + quadratic.floor)


def members_of(labels: Ints) -> Floats:
    """Turn labels (L, m) into indicators (L, m, K) of the groups."""
    return (labels[:, :, None] == np.arange(1, labels.max(initial=0) + 1)).astype(np.float64)


def model_spaces(members: Floats, triangle: Floats, q: int) -> tuple[Floats, Floats]:
    """Give orthonormal coordinates for L models, whose columns are the features @ `members`.

    Returns the map from them to θ, (L, d, q + k), and that from their last to the values.
    """
    sizes = (np.linalg.norm(triangle, axis=0) @ members)[:, None]
    sizes[sizes == 0] = 1.0
    left, singular, right = np.linalg.svd(triangle @ members / sizes, full_matrices=False)
    kept = (singular > RANK_TOLERANCE)[:, :, None]
    spaces = np.zeros((len(members), q + singular.shape[1], q + len(triangle)))
    spaces[:, :q, :q], spaces[:, q:, q:] = np.eye(q), left.swapaxes(1, 2) * kept
    return spaces, right * kept / np.where(kept, singular[:, :, None], 1.0) / sizes
