"""The second stage: cutting each fold down to a small problem."""

import numpy as np

from l0fusion.chain.clustering import design_effect
from l0fusion.chain.design import Design
from l0fusion.chain.links import model_constraints, restrict, with_linked
from l0fusion.chain.records import ALL_ROWS, Screened, Sparsity
from l0fusion.chain.settings import ChainSettings
from l0fusion.numerics.arrays import Bools, Ints
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening.cosamp import cosamp, refill

# Beyond this many features, which only an unscreened problem has, the grid of s thins out.
_DENSE_SIZES = 250


def _support(design: Design, sparsity: Sparsity, rows: Bools, plain: bool, threads: int) -> Ints:
    if sparsity.skipped:
        return np.arange(design.n_features)
    if sparsity.size == 0:
        return np.empty(0, np.int64)
    [data] = design.training_sets([rows], threads)
    support = cosamp(data, max(0, min(sparsity.size, data.degrees_of_freedom - 1)), threads)
    return refill(data, support, threads) if sparsity.capped and not plain else support


def _sizes(n_screened: int, settings: ChainSettings) -> Ints:
    if settings.cv.protocol == "paper" or not settings.model.allow_zero:
        return np.array([n_screened])
    if n_screened <= _DENSE_SIZES:
        return np.arange(n_screened + 1)
    thinned = np.geomspace(_DENSE_SIZES, n_screened, 50).round().astype(np.int64)
    return np.union1d(np.arange(_DENSE_SIZES), thinned)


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
    rows = design.outcome.folds(settings.cv.folds, settings.seed) != fold
    once = settings.cv.protocol == "paper"
    with serial_blas():
        if once and all_rows is not None:
            support = all_rows.support
        else:
            seen = np.ones_like(rows) if once else rows
            support = with_linked(_support(design, sparsity, seen, once, threads), constraints)
        loss = design.loss(support, rows)
    constraints, sizes = restrict(constraints, support), _sizes(len(support), settings)
    no_zero = sparsity.skipped and len(sizes) > 1
    inflation = design_effect(design) if fold == ALL_ROWS else 1.0
    return Screened(fold, support, loss, constraints, sizes, no_zero, inflation)
