"""The first stage: how many features to keep."""

import logging

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.records import PenalisedFit, Sparsity
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.signal import Signal
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening.penalised import cross_validate
from l0fusion.screening.standardising import fold_masks

logger = logging.getLogger(__name__)

SPARSITY_FOLDS = 10
# Least squares on all features is sound while they use at most this share of the free rows.
_WELL_BELOW = 0.75


def penalty_folds(n_folds: int) -> int:
    """Give the folds that tune a penalty, which is the dearest stage on wide data."""
    return min(n_folds, SPARSITY_FOLDS)


def penalised_cv(
    design: Design,
    seed: int,
    gamma: float = 3.0,
    threads: int = 1,
    max_size: int = 500,
    n_folds: int = SPARSITY_FOLDS,
) -> PenalisedFit:
    """Fit MCP, or the lasso with `gamma=inf`, at the penalty with the lowest CV error.

    The search ends at the first model of more than `max_size` features.
    """
    X, Z, folds = design.X, design.Z, design.outcome.folds(n_folds, seed, "penalised")
    with serial_blas():
        sets = design.training_sets(fold_masks(folds), threads)
    path = cross_validate(sets, gamma, max_size, threads=threads)
    coef = path.coef(path.best)
    used = np.flatnonzero(coef)
    with serial_blas():
        covariate_coef = design.family.covariate_coef(design.outcome, Z, X[:, used] @ coef[used])
    return PenalisedFit(coef, covariate_coef, path.lambdas, path.cv_error, path.sizes, path.best)


def reason_to_skip(design: Design, settings: ChainSettings, rows: Ints | None = None) -> str | None:
    """Say why screening is not run, on all rows or on some, or give None if it is."""
    outcome = design.outcome if rows is None else design.outcome.subset(rows)
    n, q = design.family.n_informative(outcome), design.Z.shape[1]
    p, screening = design.n_features, settings.screening
    if not settings.model.allow_zero:
        if screening.enabled is True:
            raise L0FusionError(
                "Screening drops features, which allow_zero=false forbids. "
                "Set screening to auto, or allow zeros."
            )
        return "allow_zero is false, so every feature stays"
    if screening.enabled is False:
        return "it is switched off"
    if screening.enabled == "auto" and p <= min(screening.max_features, _WELL_BELOW * (n - q)):
        return f"the features are few ({p} for {n} {design.family.informative})"
    return None


def most_features(settings: ChainSettings) -> int:
    """Give the size at which a penalised path ends."""
    return max(500, 2 * settings.screening.max_features)


def reason_to_leave_out(signal: Signal | None, settings: ChainSettings) -> str | None:
    """Say why the sparse fit gets no features, or give None if it does."""
    if signal and signal.is_silent:
        return "The test found no sign that any feature matters, so none was screened."
    if signal and not settings.cv.tunes_sparse:
        return "The shrunk fit was asked for, so MCP and CoSaMP were not run."
    return None


def estimate_sparsity(
    design: Design,
    settings: ChainSettings,
    threads: int = 1,
    n_folds: int = SPARSITY_FOLDS,
    signal: Signal | None = None,
) -> Sparsity:
    """Estimate ŝ by cross-validated MCP. Reads `screening`, `model.allow_zero` and `seed`."""
    if note := reason_to_leave_out(signal, settings):
        return Sparsity(0, None, note)
    if reason := reason_to_skip(design, settings):
        note = f"Screening (MCP and CoSaMP) was skipped: {reason}."
        logger.info(note)
        return Sparsity(design.n_features, None, note)
    n, q = design.Z.shape
    cap = settings.screening.max_features
    mcp = penalised_cv(
        design, settings.seed, threads=threads, max_size=most_features(settings), n_folds=n_folds
    )
    chosen = int(mcp.sizes[mcp.best])
    training_rows = n * (n_folds - 1) // n_folds
    size = max(0, min(chosen, cap, training_rows - q - 1))
    note = f"Cross-validated MCP chose {chosen} of {design.n_features} features"
    if size == 0:
        note += ": the sparsity estimate is 0, so the model has the covariates only"
    elif size < chosen:
        note += f", capped at {size}"
    logger.info("%s.", note)
    return Sparsity(size, mcp, f"{note}.")
