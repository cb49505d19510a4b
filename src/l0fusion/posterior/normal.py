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
from l0fusion.families.replicates import without_replicates
from l0fusion.families.variance import DesignVariance
from l0fusion.numerics.arrays import Floats
from l0fusion.posterior.scatter import variance_shape
from l0fusion.posterior.span import Span

_LONGEST_STEP = 3.0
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
    steadying : array of shape (n,), the curvature that was added to the likelihood's own
    unexplained : array of shape (n,), the part of the score that no coordinates can remove
    spectrum, rest, freedom : as in `Regression`
    """

    point: Point
    basis: Floats
    steadying: Floats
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


def _steadying(design: Design, point: Point, rank: int) -> Floats:
    """Give further curvature for the rows whose own Newton step would be far too long.

    An unexpected event or count has little curvature. With few events for each coordinate, the
    quadratic would gain without bound from fitting it.
    """
    if design.family.curvature != "varying":
        return np.zeros(design.n_samples)
    freedom = min(rank / design.family.n_informative(design.outcome), 1.0)
    return freedom * np.maximum(np.abs(point.score) / _LONGEST_STEP - point.curvature, 0.0)


def _row_variances(
    design: Design, point: Point, errors: Floats, features: Floats
) -> tuple[Floats, float]:
    """Give each row's variance over its curvature, as a multiple of σ², and an estimate of σ²."""
    weights = design.outcome.weights_of()
    if design.family.fixes_dispersion:
        return weights, 1.0
    squares = np.mean(errors**2, axis=0) / np.maximum(point.curvature * weights, 1e-100)
    squares /= 1 - design.outcome.own_shares
    shape = variance_shape(squares, point.curvature / weights, features)
    return weights * shape, max(float(np.average(squares / shape, weights=weights * shape)), 1e-300)


def _working(
    design: Design,
    curvature: Floats,
    columns: Floats,
    information: Floats,
    variances: Floats,
    errors: Floats,
) -> Floats:
    """Give the score's covariance if the rows of a cluster have one correlation."""
    outcome = design.outcome
    least = variances.min()
    covariance = least * information
    if variances.max() > least:
        covariance += weighted_gram(columns, curvature * (variances - least))
    if outcome.cluster is None:
        return covariance
    estimate = DesignVariance(outcome).correlation
    correlation = np.mean([estimate(line / np.sqrt(variances)) for line in errors])
    correlation = np.minimum(correlation, _MOST_CORRELATION)
    totals = outcome.totals(columns * np.sqrt(curvature * variances))
    return (1 - correlation) * covariance + correlation * totals @ totals.T


def _towards_sandwich(
    design: Design, point: Point, basis: Floats, errors: Floats, variance: float, working: Floats
) -> Floats:
    """Move the working covariance towards the scores' own, by Ledoit and Wolf's share.

    That is the part of their squared distance which the scores' sampling noise does not explain.
    """
    outcome, rank = design.outcome, len(basis)
    units = min(outcome.n_units, design.family.n_informative(outcome))
    most = min(1 - _UNITS_PER_COORDINATE * rank / units, _MOST_EMPIRICAL)
    if most <= 0:
        return working
    factor = np.linalg.cholesky(working)
    whitened = solve_triangular(factor, basis, lower=True) / np.sqrt(variance)
    scores = point.scores(whitened)
    # The noise below is that of the units' totals. Replicates are often fewer, and so noisier.
    own = DesignVariance(without_replicates(outcome)).covariance(scores)
    noise = np.sum(np.square(outcome.totals(scores)).sum(axis=0) ** 2) - np.sum(own**2) / units
    # The draws' spread makes up for what the fit took from the residuals.
    own += weighted_gram(whitened, errors.var(axis=0))
    distance = np.sum((own - np.eye(rank)) ** 2)
    share = np.clip(1 - noise / max(distance, 1e-300), 0, most)
    return np.asarray((1 - share) * working + share * factor @ own @ factor.T)


def approximate(
    design: Design,
    covariates: Floats,
    features: Floats,
    span: Span,
    centre: Floats,
    deviations: Floats,
) -> Normal:
    """Expand the likelihood where the features' part of the linear predictor is `centre` (n,).

    `deviations` (D, n) are those of some posterior draws from there. Their residuals tell of the
    errors' variances, which may follow the `features` (n, m). `covariates` (q, n) is an orthonormal
    basis.
    """
    family, q, rank = design.family, len(covariates), len(span.basis)
    point = family.expand(design.outcome, predictor_at(design, centre))
    columns = np.vstack([covariates, span.basis])
    joint = point.information(columns)
    # Where the level of η is free, this trace of the curvature still centres the basis.
    overlap = joint[:, :q] + 1e-6 * columns @ (covariates * point.curvature).T
    of_covariates = _inverse(overlap[:q])
    on_covariates = overlap[q:] @ of_covariates
    basis = span.basis - on_covariates @ covariates
    if (sets := design.outcome.sets) is not None:
        basis, covariates = (sets.deviations(each, point.curvature) for each in (basis, covariates))
    information = point.information(basis)
    steadying = _steadying(design, point, rank)
    if steadying.any():
        information += weighted_gram(basis, steadying)
    jitter = _JITTER * np.trace(information) / rank * np.eye(rank)
    errors = point.score - point.curvature * (deviations @ span.basis.T @ basis)
    variances, variance = _row_variances(design, point, errors, features)
    covariance = _working(
        design, point.curvature + steadying, basis, information, variances, errors
    )

    score = basis @ point.score
    step = np.linalg.solve(information + jitter, score)
    unexplained = point.score - point.curvature * (step @ basis)
    rest, freedom = 0.0, float(design.n_samples - design.outcome.n_absorbed - q - rank)
    if family.fixes_dispersion:
        rest, freedom = _CERTAIN, _CERTAIN
    elif freedom > 0:
        # The mean variance of the directions that are left, as a multiple of σ².
        used = np.trace(np.linalg.solve(information + jitter, covariance))
        theirs = _working(design, point.curvature, covariates, joint[:q, :q], variances, errors)
        used += np.sum(of_covariates * theirs) + variances @ design.outcome.own_shares
        left = max((variances.sum() - used) / freedom, (1 - _MOST_CORRELATION) * variances.min())
        rest = float(np.sum(unexplained**2 / np.maximum(point.curvature, 1e-100)) / left)

    covariance = _towards_sandwich(design, point, basis, errors, variance, covariance + jitter)
    return Normal(
        point,
        basis,
        steadying,
        *_whitened(information, score, covariance, span, centre),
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
