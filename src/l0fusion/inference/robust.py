"""Estimates with intervals that allow for unequal variances, and for the sampling design."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.families import Family, Outcome
from l0fusion.families.variance import DesignVariance
from l0fusion.inference.refitting import Refits
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.linalg import RANK_TOLERANCE

_ROUNDING = 1e-8


class RobustFit(NamedTuple):
    """One entry for each estimate; NaN where the rows do not determine the figure."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


def design_variance(family: Family, outcome: Outcome) -> DesignVariance | None:
    """Give the variance under the design, or None where the rows get HC2."""
    # With any of these, Cox's standard errors are coxph's, and the intervals allow for leverage.
    is_extended = outcome.parts.keys() & {"entry", "cause", "within"}
    if not (outcome.has_design or (is_extended and not family.counts_clusters)):
        return None
    return DesignVariance(outcome, family.counts_clusters or outcome.stratum is not None)


class Regression(ABC):
    """Estimates of sums of `width` coefficients. `trouble` says why figures may be missing."""

    width: int
    trouble: str

    @abstractmethod
    def errors(self, sums: Floats, as_in_r: bool = False) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def covariance(self, sums: Floats) -> Floats: ...

    @abstractmethod
    def working_covariance(self, sums: Floats) -> Floats: ...

    @abstractmethod
    def small_sample(self, line: Floats) -> tuple[float, float]: ...

    def estimates(self, sums: Floats, tail: Floats | float) -> RobustFit:
        """Give intervals for `sums` @ coefficients that miss each side with chance `tail`."""
        estimate, se = self.errors(sums)
        share, freedom = np.full((2, len(sums)), np.nan)
        for at in np.flatnonzero(~np.isnan(se)):
            share[at], freedom[at] = self.small_sample(sums[at])
        se = np.where(share > 1e-6, se, np.nan)
        return with_intervals(estimate, se, se / np.sqrt(np.clip(share, 1e-6, 1.0)), freedom, tail)

    def estimates_as_in_r(self, sums: Floats, tail: float) -> RobustFit:
        """Give `estimates` with R's standard errors. The intervals still allow for leverage."""
        found = self.estimates(sums, tail)
        return found._replace(se=np.where(np.isnan(found.se), np.nan, self.errors(sums, True)[1]))


def with_intervals(
    estimate: Floats, se: Floats, spread: Floats, freedom: Floats, tail: Floats | float
) -> RobustFit:
    """`spread` is `se`, corrected for a small sample."""
    from scipy.special import stdtr, stdtrit

    half = -stdtrit(freedom, tail) * spread
    p_value = 2 * stdtr(freedom, -np.abs(estimate) / np.maximum(spread, 1e-150))
    return RobustFit(estimate, se, estimate - half, estimate + half, p_value)


class Sandwich(Regression):
    """A regression of the outcome on `columns`, for estimates of sums of its coefficients.

    Independent rows get HC2 standard errors, and a design gets those of R's survey package.
    Intervals have Satterthwaite's degrees of freedom, and allow for what those errors miss in a
    small sample. A column in the span of the others has no estimate. A unit of leverage 1, such as
    the only row of a category, has no residual, so what rests on it has no standard error.
    Under replicate weights, the regression is fitted to each, and the freedom is the design's.
    """

    def __init__(self, family: Family, outcome: Outcome, columns: Floats) -> None:
        self.width = columns.shape[1]
        linear = family.linearise(outcome, columns)
        rows, self._response, self._influence, self.trouble, absorbed, *_ = linear
        self._steadier, self._freedom = linear.steadier, linear.freedom
        self._lengths = np.linalg.norm(rows, axis=0)
        self._lengths[self._lengths == 0] = 1.0
        left, singular, right = np.linalg.svd(rows / self._lengths, full_matrices=False)
        kept = singular > RANK_TOLERANCE
        self._basis, self._right = left[:, kept], right[kept]
        # Row j holds the weights that turn the response into coefficient j.
        self._response_weights = (
            (self._right.T / singular[kept]) @ self._basis.T / self._lengths[:, None]
        )
        self._residual = self._response - self._basis @ (self._basis.T @ self._response)
        self._slack = 1 - np.sum(self._basis**2, axis=1) - absorbed
        self._exact = self._slack < _ROUNDING
        self._weights, self._r_has_hc2 = outcome.weights_of(), family.counts_clusters
        self._design = design_variance(family, outcome)
        self._refits = None
        if self._design and self._design.replicates and family.refits_replicates:
            whitening = self._right.T / singular[kept] / self._lengths[:, None]
            coef = self._response_weights @ self._response
            self._refits = Refits(family, self._design.replicates, columns, coef, whitening)
            self.trouble = self.trouble or self._refits.trouble

    def points(self, sums: Floats) -> Floats:
        """Give `sums` @ coefficients, whether or not the rows determine them."""
        return sums @ self._response_weights @ self._response

    def covariance(self, sums: Floats) -> Floats:
        """Give the covariance of the estimates `sums` @ coefficients."""
        if self._refits:
            return self._refits.covariance(sums)
        if self._influence is None:
            influence = sums @ self._response_weights * self._residual
        else:
            influence = sums @ np.nan_to_num(self._influence)
        return self._covariance_of(influence)

    def _covariance_of(self, influence: Floats) -> Floats:
        if self._design:
            return self._design.covariance(influence)
        influence = influence[:, ~self._exact]
        return influence / self._slack[~self._exact] @ influence.T

    def working_covariance(self, sums: Floats) -> Floats:
        """Give that covariance for independent rows of equal variance, up to a factor."""
        response_weights = sums @ self._response_weights
        return response_weights * self._weights @ response_weights.T

    def errors(self, sums: Floats, as_in_r: bool = False) -> tuple[Floats, Floats]:
        """Give `sums` @ coefficients, and their standard errors.

        With `as_in_r`, those of a Cox model are as coxph has them, without HC2.
        """
        response_weights, scaled = sums @ self._response_weights, sums / self._lengths
        inside = np.sum((scaled @ self._right.T) ** 2, axis=1)
        estimable = inside > (1 - _ROUNDING) * np.sum(scaled**2, axis=1)
        if self._influence is not None:
            estimable &= ~sums[:, np.isnan(self._influence).any(axis=1)].any(axis=1)
        rests_on_exact = np.sum(response_weights[:, self._exact] ** 2, axis=1) > _ROUNDING * np.sum(
            response_weights**2, axis=1
        )
        if self.trouble:
            estimable &= ~rests_on_exact
        has_spread, se = estimable & ~rests_on_exact, np.full(len(sums), np.nan)
        if self._refits:
            has_spread &= self._refits.determine(sums)
        if as_in_r and not (self._design or self._r_has_hc2 or self._influence is None):
            se = np.linalg.norm(sums @ np.nan_to_num(self._influence), axis=1)
            se[~has_spread] = np.nan
        else:
            for at in np.flatnonzero(has_spread):
                se[at] = np.sqrt(max(self.covariance(sums[at : at + 1])[0, 0], 0.0))
        return np.where(estimable, response_weights @ self._response, np.nan), se

    def small_sample(self, line: Floats) -> tuple[float, float]:
        """Give the share of one sum's variance that `covariance` finds, and its freedom."""
        share, freedom = self._of_the_residuals(line)
        if self._steadier is None:
            return share, freedom
        usual = self.covariance(line[None])[0, 0]
        steadier = self._covariance_of(line[None] @ np.nan_to_num(self._steadier))[0, 0]
        return share * usual / max(steadier, 1e-300), max(
            1 / (1 / freedom + 1 / self._freedom), 1.0
        )

    def _of_the_residuals(self, line: Floats) -> tuple[float, float]:
        """Match a chi-square to Σ loadᵢ eᵢ² under equal variances, as Bell and McCaffrey do.
        Its freedom is tr(AM)² / tr(AMAM) for A = diag(loads) and M = I − basis basisᵀ, found here
        without an n × n matrix. It is small where a few rows carry the estimate.
        """
        basis, slack, response_weights = self._basis, self._slack, line @ self._response_weights
        if self._design:
            correlation = self._design.correlation(self._residual)
            return self._design.small_sample(
                response_weights / np.abs(response_weights).max(), basis, correlation
            )
        loads = np.where(self._exact, 0.0, response_weights**2 / np.maximum(slack, _ROUNDING))
        loads = loads / loads.max()
        spread = loads**2 @ (2 * slack - 1) + np.sum((basis.T @ (basis * loads[:, None])) ** 2)
        return 1.0, max(float((loads @ slack) ** 2 / spread), 1.0) if spread > 0 else 1.0


def robust_fit(family: Family, outcome: Outcome, columns: Floats, level: float) -> RobustFit:
    """Give each column's coefficient, with its interval. Raise `L0FusionError` if the fit fails."""
    sandwich = Sandwich(family, outcome, columns)
    found = sandwich.estimates(np.eye(columns.shape[1]), (1 - level) / 2)
    if sandwich.trouble and np.isnan(found.estimate).all():
        raise L0FusionError(sandwich.trouble)
    return found
