"""Prediction: the held-out error of the whole procedure, and of four simpler ones."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from l0fusion import solvers
from l0fusion._parallel import serial_blas
from l0fusion.chain.design import Design
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.sparsity import penalised_cv
from l0fusion.inference.records import METHODS, Comparison
from l0fusion.inference.resampling import inner_settings, penalty_folds, shortage, tune_and_fit
from l0fusion.inference.settings import PredictionSettings


def predict_folds(
    design: Design,
    chain: ChainSettings,
    settings: PredictionSettings,
    folds: Iterable[int],
    threads: int = 1,
    deadline: float | None = None,
) -> Comparison:
    """Predict a batch of the outer folds, which are numbered from 0."""
    n = design.n_samples
    if n < settings.folds:
        return Comparison(
            skipped=f"Too few rows: {n} rows cannot fill {settings.folds} folds "
            "(see prediction.folds)."
        )
    fewest = n - math.ceil(n / settings.folds)
    if reason := shortage(design, fewest, "a training set", "prediction.folds"):
        return Comparison(skipped=reason)
    with solvers.solver_session(chain.solver.name):
        return combine(
            [_predict_fold(design, chain, settings, fold, threads, deadline) for fold in folds]
        )


def _predict_fold(
    design: Design,
    chain: ChainSettings,
    settings: PredictionSettings,
    fold: int,
    threads: int,
    deadline: float | None,
) -> Comparison:
    held_out = design.outcome.folds(settings.folds, chain.seed, "prediction") == fold + 1
    train = design.subset(~held_out)
    inner = inner_settings(chain, settings.effort, "prediction", fold, folds=settings.inner_folds)
    result = tune_and_fit(train, inner, settings.inner_folds, threads, deadline)
    if isinstance(result, str):
        return Comparison(skipped=result)
    n_folds = penalty_folds(settings.inner_folds)
    penalised = partial(penalised_cv, train, inner.seed, threads=threads, n_folds=n_folds)
    mcp, lasso = result.sparsity.mcp or penalised(), penalised(gamma=math.inf)

    fit = result.fit
    with serial_blas():
        baseline = np.zeros(design.n_features), train.family.covariate_coef(train.outcome, train.Z)
        models = {
            "fusion": (fit.coef, fit.covariate_coef),
            "covariates": baseline,
            "unfused": (fit.unfused_coef, fit.unfused_covariate_coef),
            "mcp": (mcp.coef, mcp.covariate_coef),
            "lasso": (lasso.coef, lasso.covariate_coef),
        }
        predictions = []
        for method in METHODS:
            # A model without features is the baseline, and must not beat it by rounding.
            coef, covariate_coef = models[method] if models[method][0].any() else baseline
            used = np.flatnonzero(coef)
            X = design.X[np.ix_(held_out, used)]
            predictions.append(X @ coef[used] + design.Z[held_out] @ covariate_coef)
    return Comparison(
        rows=np.flatnonzero(held_out),
        fold=np.full(np.count_nonzero(held_out), fold),
        family=design.family.name,
        y=design.y[held_out],
        predictions=np.column_stack(predictions),
        n_nonzero=np.array([[np.count_nonzero(models[method][0]) for method in METHODS]]),
    )


def combine(parts: Sequence[Comparison]) -> Comparison:
    """Join batches of outer folds, given in any order."""
    if skipped := sorted(part.skipped for part in parts if part.skipped):
        return Comparison(skipped=skipped[0])
    rows = np.concatenate([part.rows for part in parts])
    by_row = np.argsort(rows)
    by_fold = np.argsort(np.concatenate([np.unique(part.fold) for part in parts]))
    return Comparison(
        family=parts[0].family,
        rows=rows[by_row],
        fold=np.concatenate([part.fold for part in parts])[by_row],
        y=np.concatenate([part.y for part in parts])[by_row],
        predictions=np.vstack([part.predictions for part in parts])[by_row],
        n_nonzero=np.vstack([part.n_nonzero for part in parts])[by_fold],
    )
