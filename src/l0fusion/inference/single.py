"""One feature at a time, adjusted for the covariates."""

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.families.newton import minimise_roughly, solved
from l0fusion.families.smooth import Smooth
from l0fusion.inference.pooling import rubin
from l0fusion.inference.robust import Sandwich, design_variance
from l0fusion.numerics.arrays import Bools, Floats, blocks
from l0fusion.numerics.linalg import orthonormal_basis, scale_rows
from l0fusion.numerics.parallel import thread_map
from l0fusion.numerics.progress import counting

_BLOCK_CELLS, _MOST_IN_BLOCK = 80_000, 64
_MOST_REFITTED = 100
# A fit with this much deviance to gain is within 0.001 standard errors, and one more step is exact.
_NEAR = 1e-6
# A longer last step runs along a direction of separation.
_LONGEST_STEP = 0.05
# A row with less of its variance left in its residual needs the exact leverage.
_LEAST_SLACK = 0.05


def one_at_a_time(design: Design, level: float, threads: int = 1) -> Floats:
    """Give estimates, standard errors, limits, p-values and q-values, in an array (6, p)."""
    tail = (1 - level) / 2
    copies = np.array([_of_one_copy(copy, tail, threads) for copy in design.each_copy()])
    figures = _pooled(design, copies, tail) if design.copies else copies[0]
    return np.vstack([figures, q_values(figures[4])])


def _pooled(design: Design, copies: Floats, tail: float) -> Floats:
    """Take for each copy the spread that gives its interval at the design's degrees of freedom."""
    from scipy.special import stdtrit

    variance = design_variance(design.family, design.outcome)
    freedom = max(variance.freedom if variance else design.n_samples - design.Z.shape[1] - 1, 1)
    spreads = (copies[:, 2] - copies[:, 0]) / stdtrit(freedom, tail)
    return np.array(rubin(copies[:, 0], copies[:, 1], spreads, np.array(freedom), tail))


def _of_one_copy(design: Design, tail: float, threads: int) -> Floats:
    family, p = design.family, design.n_features
    figures, left = np.full((5, p), np.nan), design.X.varies.copy()
    # Replicate weights call for refits, which are affordable for a few features.
    is_refitted = design.outcome.replicates is not None and p <= _MOST_REFITTED
    if isinstance(family, Smooth) and not is_refitted:
        size = int(np.clip(_BLOCK_CELLS // design.n_samples, 4, _MOST_IN_BLOCK))
        batches = _Batches(design, family, tail)
        with counting(p) as count:

            def fit(columns: slice) -> None:
                figures[:, columns] = found = batches.fit(columns)
                count.advance(found.shape[1])

            thread_map(fit, blocks(p, size), threads)
        left &= np.isnan(figures[1])

    def alone(feature: int) -> Floats:
        columns = np.column_stack([design.X[:, feature], design.Z])
        sandwich = Sandwich(family, design.outcome, columns)
        return np.ravel(sandwich.estimates_as_in_r(np.eye(1, columns.shape[1]), tail))

    if left.any():
        figures[:, left] = np.transpose(thread_map(alone, np.flatnonzero(left).tolist(), threads))
    return figures


def q_values(p_values: Floats) -> Floats:
    """Adjust by Benjamini and Hochberg's rule, over the p-values that exist."""
    count = np.count_nonzero(~np.isnan(p_values))
    falling = np.argsort(p_values)[:count][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[falling] = np.minimum.accumulate(p_values[falling] * count / np.arange(count, 0, -1))
    return adjusted


class _Batches:
    """What `Sandwich` gives, for many features at once. A doubtful fit is left to it, as NaN.

    The estimates and the sandwich are exact. The covariates' part of each leverage, a small
    correction, is carried over from the model without a feature.
    """

    def __init__(self, design: Design, family: Smooth, tail: float) -> None:
        outcome, Z = design.outcome, design.outcome.levelled(design.Z)
        self._design, self._family, self._tail = design, family, tail
        self._root = np.sqrt(outcome.weights_of())
        self._span = orthonormal_basis(scale_rows(Z, outcome.root)).T
        self._covariates = (Z @ family.covariate_map(outcome, Z)).T
        self._start = np.append(family.fit_covariates(outcome, self._covariates).coef, 0.0)
        self._likelihood = family.likelihood(outcome)
        self._null = self._likelihood(self._start[:-1] @ self._covariates)
        linear = family.linearise(outcome, Z)
        self._basis = orthonormal_basis(linear.rows)
        self._leverage = np.sum(self._basis**2, axis=1)
        self._absorbed = linear.absorbed
        self._variance = design_variance(family, outcome)
        if self._variance:
            residual = linear.response - self._basis @ (self._basis.T @ linear.response)
            self._correlation = self._variance.correlation(residual)

    def fit(self, block: slice) -> Floats:
        from scipy.special import stdtr, stdtrit

        columns = self._design.outcome.levelled(self._design.X[:, block])
        features = np.multiply(columns.T, self._root, order="C")
        sizes = np.sqrt(np.vecdot(features, features))
        features -= features @ self._span.T @ self._span
        lengths = np.sqrt(np.vecdot(features, features))
        usable, figures = lengths > 1e-6 * sizes, np.full((5, len(features)), np.nan)
        if not usable.any():
            return figures
        # Whatever overflows or divides by zero is not `sound`.
        with np.errstate(all="ignore"):
            lines = features[usable] / lengths[usable, None] / self._root
            estimate, influence, weights, curvature, sound = self._maximise(lines)
            if self._variance:
                variance = np.diag(self._variance.covariance(influence))
                share, freedom = self._small_samples(weights, sound)
            else:
                share = np.ones(len(lines))
                variance, freedom = self._hc2(influence, weights, curvature)
            se = np.sqrt(np.where(sound & (share > 1e-6), variance, np.nan))
            spread = se / np.sqrt(np.minimum(share, 1.0))
            if not (self._variance or self._family.counts_clusters):
                se *= np.sqrt(np.vecdot(influence, influence) / variance)  # coxph has no HC2
            half = -stdtrit(freedom, self._tail) * spread
            p_value = 2 * stdtr(freedom, -np.abs(estimate) / spread)
        figures[:4, usable] = [estimate, se, estimate - half, estimate + half] / lengths[usable]
        figures[4, usable] = p_value
        return figures

    def _maximise(self, features: Floats) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        """Fit each of `features` (L, n), which have length one.

        Give the estimates; each row's influence on them, its weight in them, scaled to length one,
        and its curvature; and which fits are sound.
        """
        is_linear = self._family.curvature == "constant"
        found = self._in_one_step(features) if is_linear else self._by_newton(features)
        estimate, influence, direction, curvature, sound = found
        weights = direction * np.sqrt(curvature)
        weights /= np.sqrt(np.vecdot(weights, weights))[:, None]
        squares = weights**2
        sound &= ~((squares > 1 - _LEAST_SLACK - self._leverage) & (squares > 1e-8)).any(axis=1)
        return estimate, influence, weights, curvature, sound

    def _in_one_step(self, features: Floats) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        """Under least squares, a feature that is clear of the covariates leaves their fit alone."""
        score, curvature = self._null.score, self._null.curvature
        weighted = features * curvature
        direction = features / np.vecdot(weighted, features)[:, None]
        estimate = direction @ score
        influence = (score - estimate[:, None] * weighted) * direction
        return estimate, influence, direction, curvature, np.ones(len(features), np.bool_)

    def _by_newton(self, features: Floats) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        count, q = len(features), len(self._covariates)
        basis = np.vstack([self._covariates, features])
        picks = np.column_stack([np.tile(np.arange(q), (count, 1)), q + np.arange(count)])
        spaces, start = np.eye(len(basis))[picks], np.tile(self._start, (count, 1))
        information = self._null.information(basis)[picks[:, :, None], picks[:, None]]

        def combined(coef: Floats) -> Floats:
            return (coef[:, None] @ spaces)[:, 0] @ basis

        coef = minimise_roughly(self._likelihood, basis, spaces, start, information, _NEAR)[0]
        predictors = combined(coef)
        point = self._likelihood(predictors)
        information = point.information(basis[picks])
        slope = np.take_along_axis(point.score @ basis.T, picks, axis=1)
        step = solved(information, slope[..., None])[..., 0]
        coef += step
        sound = (np.abs(np.sum(step * slope, axis=1)) < _NEAR) & (
            np.abs(step[:, -1]) < _LONGEST_STEP
        )
        direction = combined(solved(information, np.eye(q + 1)[:, -1:])[..., 0])
        points, curvature = map(self._likelihood, predictors), point.curvature
        influence = np.vstack([at.scores(d[None]) for at, d in zip(points, direction, strict=True)])
        if (sets := self._design.outcome.sets) is not None:
            direction = sets.deviations(direction, curvature)
        elif self._family.ignores_level(self._design.outcome):
            direction -= np.average(direction, 1, curvature, keepdims=True)
        return coef[:, -1], influence, direction, curvature, sound

    def _hc2(self, influence: Floats, weights: Floats, curvature: Floats) -> tuple[Floats, Floats]:
        """Give the variances, and their freedom as in `Sandwich.small_sample`.

        The hat matrix's part off the diagonal is small, and a lower bound takes its place.
        """
        rank, squares = self._basis.shape[1], weights**2
        shared = curvature * (self._leverage / np.maximum(self._null.curvature, 1e-300))
        leverage = shared * (rank / shared.sum(axis=-1, keepdims=True)) + self._absorbed + squares
        slack = np.maximum(1 - leverage, _LEAST_SLACK)
        spill = squares / slack * leverage
        across = spill.sum(axis=1) ** 2 / (rank + 1) - np.vecdot(spill, spill)
        freedom = 1 / (np.vecdot(squares, squares) + np.maximum(across, 0.0))
        return np.vecdot(influence, influence / slack), np.maximum(freedom, 1.0)

    def _small_samples(self, weights: Floats, sound: Bools) -> Floats:
        assert self._variance
        found = np.full((2, len(weights)), np.nan)
        for at in np.flatnonzero(sound):
            own = weights[at] - self._basis @ (weights[at] @ self._basis)
            basis = np.column_stack([self._basis, own / np.linalg.norm(own)])
            found[:, at] = self._variance.small_sample(weights[at], basis, self._correlation)
        return found
