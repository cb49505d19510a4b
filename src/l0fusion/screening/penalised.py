"""Cross-validated MCP, lasso and elastic net, with the paths of all folds followed in lock step."""

from dataclasses import dataclass

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas, thread_map
from l0fusion.numerics.progress import counting
from l0fusion.screening.checking import run_checks
from l0fusion.screening.path import PenaltyPath
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.training import FIRST_FEATURES, Tuned

_N_LAMBDAS = 100
_NET_TOLERANCE = 1e-4
_NET_SHARES = np.geomspace(1, 1e-4, 56)
_PATIENCE_STEPS = 5
_PATIENCE_FEATURES = 25


@dataclass(frozen=True)
class CrossValidatedPath:
    """The path on all rows, as far as it was followed, and each penalty's CV error."""

    path: PenaltyPath
    cv_error: Floats
    scales: Floats

    @property
    def lambdas(self) -> Floats:
        return self.path.lambdas[: len(self.cv_error)]

    @property
    def sizes(self) -> Ints:
        return np.array([len(step.columns) for step in self.path.steps[: len(self.cv_error)]])

    @property
    def best(self) -> int:
        return int(np.argmin(self.cv_error))

    def coef(self, index: int) -> Floats:
        """Give the coefficients at one penalty, per unit of the columns of X."""
        step, scales = self.path.steps[index], self.scales
        coef = np.zeros(len(scales))
        coef[step.columns] = step.coef * scales[step.columns]
        return coef

    def is_settled(self, max_size: int) -> bool:
        """Say whether the model is too large, or has grown past a clear minimum of the error."""
        sizes, best, data = self.sizes, self.best, self.path.data
        half_standard_error = data.noise(self.cv_error[best]) / np.sqrt(2 * data.n_samples)
        return bool(
            sizes[-1] > max_size
            or (
                len(sizes) > best + _PATIENCE_STEPS
                and sizes[-1] >= sizes[best] + _PATIENCE_FEATURES
                and self.cv_error[-1] > self.cv_error[best] + half_standard_error
            )
        )


def _first_lambda(data: TrainingSet, threads: int) -> float:
    """Give the smallest penalty that keeps every feature out."""
    top = data.first_to_enter(threads).top
    # The margin keeps rounding from admitting the first feature.
    margin = max(1e-10, 1000 * float(np.finfo(data.X.stored.dtype).eps))
    return top / np.sqrt(len(data.y)) * (1 + margin) or 1.0


def _lambda_grid(data: TrainingSet, gamma: float, threads: int) -> Floats:
    n, p = data.X.shape
    shares = np.geomspace(1, 0.001 if n > p else 0.05, _N_LAMBDAS)
    if np.isinf(gamma) and n <= p:
        # The lasso's best penalty is lower than MCP's, and its convex path allows longer steps.
        shares = np.geomspace(1, 0.01, _N_LAMBDAS // 2)
    return _first_lambda(data, threads) * shares


def _begin(paths: list[PenaltyPath]) -> None:
    """Spare a large matrix the pass that would find each path's first working set."""
    whole = paths[0].data
    if whole.X.is_large and not paths[0].complete:
        likely = whole.first_to_enter().outside(np.empty(0, np.int64), FIRST_FEATURES)
        for path in paths:
            path.begin_on(likely)


def _advance(paths: list[PenaltyPath], end: int, threads: int) -> None:
    """Move the paths towards step `end`, with one pass over X for all of them."""
    behind = [path for path in paths if len(path.steps) < end]
    if paths[0].complete:
        thread_map(lambda path: path.extend(end), behind, threads)
        return
    paths[0].data.cache.hold(np.concatenate([path.working for path in behind]))
    checks = thread_map(lambda path: path.check(end), behind, threads)
    run_checks(paths[0].data, checks, threads)
    thread_map(lambda pair: pair[0].verify(pair[1]), zip(behind, checks, strict=True), threads)


def _next_end(paths: list[PenaltyPath], index: int, max_size: int | None) -> int:
    """Give the step to aim at, when the slowest path has come to `index`."""
    whole = paths[0]
    strides = [path.stride for path in paths]
    stride = int(np.median(strides)) if whole.data.X.is_large else strides[0]
    end = index + int(np.clip(len(whole.data.y) // (4 * len(paths)), 1, stride))
    # The largest models cost most, and none past the first that is too large is needed.
    if max_size is not None and not whole.complete:
        sizes = [len(step.columns) for step in whole.steps]
        if too_large := [at for at, size in enumerate(sizes) if size > max_size]:
            end = min(end, too_large[0] + 1)
        elif len(sizes) > 1 and (growth := sizes[-1] - sizes[-2]) > 0:
            end = min(end, len(sizes) + 1 + (max_size - sizes[-1]) // growth)
    return min(end, len(whole.lambdas))


def cross_validate(
    sets: list[TrainingSet],
    gamma: float = 3.0,
    max_size: int | None = None,
    tolerance: float = 1e-5,
    threads: int = 1,
) -> CrossValidatedPath:
    """Minimise deviance / 2n + Σ MCP(β_j; λ, γ) along a grid of λ, in every fold.

    `sets` holds all rows, and then each fold. `gamma=inf` is the lasso.
    With `max_size`, the path ends once the CV minimum is clear or the model is larger than
    that. Without it, the whole grid is followed.
    """
    with serial_blas():
        lambdas = _lambda_grid(sets[0], gamma, threads)
        paths = [data.path(lambdas, float(gamma), tolerance) for data in sets]
        return _follow(sets[0], paths, max_size, threads)


def _follow(
    whole: TrainingSet, paths: list[PenaltyPath], max_size: int | None, threads: int
) -> CrossValidatedPath:
    n, lambdas = len(whole.y), paths[0].lambdas
    cv_error = np.zeros(len(lambdas))
    _begin(paths)
    with counting(len(lambdas)) as count:
        for index in range(len(lambdas)):
            while any(len(path.steps) <= index for path in paths):
                _advance(paths, _next_end(paths, index, max_size), threads)
            cv_error[index] = sum(path.steps[index].test_deviance for path in paths) / n
            result = CrossValidatedPath(paths[0], cv_error[: index + 1], whole.coef_scales)
            count.advance()
            if max_size is not None and result.is_settled(max_size):
                break
    return result


def tune_elastic_net(
    sets: list[TrainingSet],
    mixing: float,
    max_size: int,
    threads: int = 1,
    tolerance: float = _NET_TOLERANCE,
) -> Tuned:
    """Give the fit with the lowest CV error. `sets` holds all rows, and then each fold.

    As in glmnet, the penalty is a multiple of mixing ‖β‖₁ + (1 − mixing) ‖β‖² / 2 sd(y).
    """
    whole = sets[0]
    lambdas = _first_lambda(whole, threads) * _NET_SHARES
    ridge_per_lambda = (1 / mixing - 1) / (float(np.sqrt(np.mean(whole.y**2))) or 1.0)
    paths = [data.path(lambdas, np.inf, tolerance, ridge_per_lambda) for data in sets]
    found = _follow(whole, paths, max_size, threads)
    penalty, steps = float(lambdas[found.best]), [path.steps[found.best] for path in paths[1:]]
    predictors = [
        data.predictor(step.columns, step.coef) for data, step in zip(sets[1:], steps, strict=True)
    ]
    return Tuned(found.coef(found.best), np.array(predictors), penalty, ridge_per_lambda * penalty)


def fit_elastic_net(data: TrainingSet, penalty: float, ridge: float) -> Floats:
    """Fit at one pair of penalties, by a few long steps down to it."""
    first = max(_first_lambda(data, 1), penalty)
    lambdas = np.geomspace(first, penalty, 2 + int(2 * np.log(first / penalty)))
    path = data.path(lambdas, np.inf, _NET_TOLERANCE, ridge / penalty)
    _begin([path])
    while len(path.steps) < len(lambdas):
        _advance([path], len(path.steps) + 1, 1)
    return CrossValidatedPath(path, lambdas[:0], data.coef_scales).coef(-1)
