"""Any likelihood and sampling design, as a regression with independent normal errors.

Near a linear predictor with the coordinates φ̂ in the span's basis, the score S has the mean
J (φ − φ̂) and a covariance σ² Σ. So S + J φ̂, whitened by Σ, is such a regression on φ. For least
squares on independent rows of equal variance, Σ = J and nothing is approximate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from l0fusion.chain.design import Design
from l0fusion.families.likelihood import Point, weighted_gram
from l0fusion.families.variance import DesignVariance
from l0fusion.numerics.arrays import Floats
from l0fusion.posterior.span import Span

# A row's variance is raised until its residual is within so many standard deviations.
_OUTLYING = 2.5
# The residuals' own covariance counts only with more than so many units for each coordinate.
_UNITS_PER_COORDINATE = 5
_MOST_EMPIRICAL = 0.9
_MOST_CORRELATION = 0.95
# So many further rows of variance 1 fix σ² there.
_CERTAIN = 1e7
_JITTER = 1e-9


@dataclass(frozen=True)
class Normal:
    """`response` is `rotation` (r, r) times the coordinates, plus independent errors.

    Attributes
    ----------
    point : the likelihood where it was expanded
    basis : array of shape (r, n), the span's, with the covariates' coefficients at their best
    unexplained : array of shape (n,), the part of the score that no coordinates can remove
    spectrum, rest, freedom : as in `Regression`
    """

    point: Point
    basis: Floats
    rotation: Floats
    response: Floats
    spectrum: Floats
    unexplained: Floats
    rest: float
    freedom: float


def predictor_at(design: Design, features_part: Floats) -> Floats:
    """Add the covariates' best part to the features' part of the linear predictor."""
    coef = design.family.covariate_coef(design.outcome, design.Z, features_part)
    return features_part + design.Z @ coef


def _inverse(information: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(information, 1e-12, hermitian=True))


def _row_variances(design: Design, point: Point, errors: Floats) -> tuple[Floats, float]:
    """Give each row's variance over its curvature, as a multiple of σ², and an estimate of σ²."""
    weights = design.outcome.weights_of()
    if design.family.fixes_dispersion:
        return weights, 1.0
    squares = np.mean(errors**2, axis=0) / np.maximum(point.curvature * weights, 1e-100)
    raised, variance = np.ones(len(weights)), 1.0
    for _ in range(3):
        variance = max(float(weights @ squares / (weights @ raised)), 1e-300)
        raised = np.maximum(squares / (_OUTLYING**2 * variance), 1.0)
        variance = float(np.mean(squares / raised)) or variance
    return weights * raised, variance


def _working(
    design: Design, point: Point, columns: Floats, variances: Floats, errors: Floats
) -> Floats:
    """Give the score's covariance if the rows of a cluster have one correlation."""
    outcome = design.outcome
    covariance = point.information(columns * np.sqrt(variances))
    if outcome.cluster is None:
        return covariance
    estimate = DesignVariance(outcome).correlation
    correlation = np.mean([estimate(line / np.sqrt(variances)) for line in errors])
    correlation = np.minimum(correlation, _MOST_CORRELATION)
    totals = outcome.totals(columns * np.sqrt(point.curvature * variances))
    return (1 - correlation) * covariance + correlation * totals @ totals.T


def _empirical_share(design: Design, rank: int) -> float:
    units = min(design.outcome.n_units, design.family.n_informative(design.outcome))
    return float(np.clip(1 - _UNITS_PER_COORDINATE * rank / units, 0, _MOST_EMPIRICAL))


def _empirical(design: Design, point: Point, basis: Floats, errors: Floats) -> Floats:
    """Give the sandwich's filling. The draws' spread makes up for what the fit took from it."""
    covariance = DesignVariance(design.outcome).covariance(point.scores(basis))
    return covariance + weighted_gram(basis, np.mean((errors - point.score) ** 2, axis=0))


def approximate(
    design: Design, covariates: Floats, span: Span, centre: Floats, deviations: Floats
) -> Normal:
    """Expand the likelihood where the features' part of the linear predictor is `centre` (n,).

    `deviations` (D, n) are those of some posterior draws from there. Their residuals tell of the
    errors' variances. `covariates` (q, n) is an orthonormal basis.
    """
    family, q, rank = design.family, len(covariates), len(span.basis)
    point = family.expand(design.outcome, predictor_at(design, centre))
    joint = point.information(np.vstack([covariates, span.basis]))
    of_covariates = _inverse(joint[:q, :q] + _JITTER * np.trace(joint) / len(joint) * np.eye(q))
    on_covariates = joint[q:, :q] @ of_covariates
    basis = span.basis - on_covariates @ covariates
    information = joint[q:, q:] - on_covariates @ joint[:q, q:]
    jitter = _JITTER * np.trace(information) / rank * np.eye(rank)
    errors = point.score - point.curvature * (deviations @ span.basis.T @ basis)
    variances, variance = _row_variances(design, point, errors)
    covariance = _working(design, point, basis, variances, errors)

    score = basis @ point.score
    step = np.linalg.solve(information + jitter, score)
    unexplained = point.score - point.curvature * (step @ basis)
    rest, freedom = 0.0, float(design.n_samples - q - rank)
    if family.fixes_dispersion:
        rest, freedom = _CERTAIN, _CERTAIN
    elif freedom > 0:
        # The mean variance of the directions that are left, as a multiple of σ².
        used = np.trace(np.linalg.solve(information + jitter, covariance))
        used += np.sum(of_covariates * _working(design, point, covariates, variances, errors))
        left = max((variances.sum() - used) / freedom, (1 - _MOST_CORRELATION) * variances.min())
        rest = float(np.sum(unexplained**2 / np.maximum(point.curvature, 1e-100)) / left)

    share = _empirical_share(design, rank)
    if share > 0:
        empirical = _empirical(design, point, basis, errors) / variance
        covariance = (1 - share) * covariance + share * empirical
    return Normal(
        point,
        basis,
        *_whitened(information, score, covariance + jitter, span, centre),
        unexplained / np.mean(variances),
        rest,
        freedom,
    )


def _whitened(
    information: Floats, score: Floats, covariance: Floats, span: Span, centre: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give the rotation, the response and the spectrum."""
    factor = np.linalg.cholesky(covariance)
    rows = solve_triangular(factor, information, lower=True)
    response = solve_triangular(factor, score, lower=True) + rows @ (span.basis @ centre)
    spread = rows @ span.root
    spectrum, vectors = np.linalg.eigh(spread @ spread.T)
    return vectors.T @ rows, vectors.T @ response, np.maximum(spectrum, 0.0)
