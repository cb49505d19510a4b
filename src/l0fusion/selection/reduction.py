"""The second stage: cutting each fold down to a small problem."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from l0fusion._arrays import Bools, Floats, Ints
from l0fusion._parallel import serial_blas, thread_map
from l0fusion.screening.columns import take_columns
from l0fusion.screening.cosamp import cosamp, refill
from l0fusion.screening.covariates import regress
from l0fusion.screening.training import blocks, training_sets
from l0fusion.selection.design import Design
from l0fusion.selection.folds import assign_folds
from l0fusion.selection.links import model_constraints, restrict, with_linked
from l0fusion.selection.records import ALL_ROWS, Screened, Sparsity
from l0fusion.selection.settings import ChainSettings
from l0fusion.solvers.problem import Problem, large_offsets, upper_factor

# Beyond this many features, which only an unscreened problem has, the grid of s thins out.
_DENSE_SIZES = 250


def _training_rows(n: int, fold: int, settings: ChainSettings) -> Bools:
    return assign_folds(n, settings.cv.folds, settings.seed) != fold


def _support(design: Design, sparsity: Sparsity, rows: Bools, plain: bool, threads: int) -> Ints:
    if sparsity.skipped:
        return np.arange(design.n_features)
    if sparsity.size == 0:
        return np.empty(0, np.int64)
    [data] = training_sets(design.X, design.y, design.Z, [rows], threads)
    support = cosamp(data, max(0, min(sparsity.size, data.degrees_of_freedom - 1)), threads)
    return refill(data, support, threads) if sparsity.capped and not plain else support


def _sizes(n_screened: int, settings: ChainSettings) -> Ints:
    if settings.cv.protocol == "paper" or not settings.model.allow_zero:
        return np.array([n_screened])
    if n_screened <= _DENSE_SIZES:
        return np.arange(n_screened + 1)
    thinned = np.geomspace(_DENSE_SIZES, n_screened, 50).round().astype(np.int64)
    return np.union1d(np.arange(_DENSE_SIZES), thinned)


def _condense(design: Design, support: Ints, offsets: Floats, rows: Bools) -> tuple[Floats, Floats]:
    """Give a few rows of Z and of [X − offsets, y] that have the same sums of squares as `rows`."""
    q = design.Z.shape[1]
    triangle = np.empty((0, q + len(support) + 1))
    for block in blocks(design.n_samples):
        X = take_columns(design.X[block], support) - offsets
        columns = [design.Z[block], X, design.y[block]]
        triangle = upper_factor(np.vstack([triangle, np.column_stack(columns)[rows[block]]]))
    return triangle[:, :q], triangle[:, q:]


def _reduce(design: Design, support: Ints, rows: Bools) -> tuple[Problem, Problem | None, Floats]:
    """Give the training problem, the held-out problem and the regression on the covariates."""
    n_train, n_out = int(rows.sum()), design.n_features - len(support)
    first = next(iter(blocks(design.n_samples)))
    offsets = large_offsets(take_columns(design.X[first], support), design.Z)
    Z, Xy = _condense(design, support, offsets, rows)
    problem = replace(Problem.from_data(Xy[:, :-1], Xy[:, -1], Z, n_out), n_samples=n_train)
    shifted = regress(Z, Xy)
    on_covariates = shifted.copy()
    on_covariates[:1, :-1] += offsets
    if rows.all():
        return problem, None, on_covariates
    Z, Xy = _condense(design, support, offsets, ~rows)
    rest = Xy - Z @ shifted
    held_out = Problem.from_data(rest[:, :-1], rest[:, -1])
    return problem, replace(held_out, n_samples=len(rows) - n_train), on_covariates


def screen(
    design: Design,
    sparsity: Sparsity,
    fold: int,
    settings: ChainSettings,
    threads: int = 1,
    all_rows: Screened | None = None,
) -> Screened:
    """Screen the training rows of one fold, or `ALL_ROWS`.

    Reads `cv.folds`, `cv.protocol`, `seed` and `model` but for its objective. The paper's
    protocol takes every fold's features from all rows; `all_rows` saves finding them again.
    """
    constraints = model_constraints(settings.model, design.names)
    rows = _training_rows(design.n_samples, fold, settings)
    once = settings.cv.protocol == "paper"
    with serial_blas():
        if once and all_rows is not None:
            support = all_rows.support
        else:
            seen = np.ones_like(rows) if once else rows
            support = with_linked(_support(design, sparsity, seen, once, threads), constraints)
        problem, held_out, on_covariates = _reduce(design, support, rows)
    constraints, sizes = restrict(constraints, support), _sizes(len(support), settings)
    no_zero = sparsity.skipped and len(sizes) > 1
    return Screened(fold, support, problem, held_out, constraints, on_covariates, sizes, no_zero)


def screen_folds(
    design: Design,
    sparsity: Sparsity,
    settings: ChainSettings,
    threads: int = 1,
    folds: Iterable[int] | None = None,
) -> list[Screened]:
    """Screen several folds; by default `ALL_ROWS` and then every CV fold."""
    once = settings.cv.protocol == "paper"
    all_rows = screen(design, sparsity, ALL_ROWS, settings, threads) if once else None
    wanted = list(range(settings.cv.folds + 1) if folds is None else folds)
    at_once = max(1, min(threads, len(wanted)))
    return thread_map(
        lambda fold: screen(design, sparsity, fold, settings, threads // at_once, all_rows),
        wanted,
        at_once,
    )
