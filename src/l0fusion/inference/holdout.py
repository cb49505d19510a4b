"""Prediction: the held-out error of the whole procedure, and of simpler ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import ChainResult
from l0fusion.chain.nets import tune_nets
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.sparsity import penalised_cv, penalty_folds
from l0fusion.data.copies import Copies
from l0fusion.families import Outcome
from l0fusion.inference.records import Comparison
from l0fusion.inference.resampling import inner_settings, shortage, tune_and_fit
from l0fusion.inference.settings import PredictionSettings
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import serial_blas


def predict_folds(
    design: Design,
    chain: ChainSettings,
    settings: PredictionSettings,
    folds: Iterable[int],
    threads: int = 1,
    deadline: float | None = None,
) -> Comparison:
    """Predict a batch of the outer folds, which are numbered from 0."""
    if (n := design.outcome.n_units) < settings.folds:
        what = f"{design.outcome.unit_name}s"
        return Comparison(
            skipped=f"Too few {what}: {n} {what} cannot fill {settings.folds} folds "
            "(see prediction.folds)."
        )
    numbers = design.outcome.folds(settings.folds, chain.seed, "prediction")
    smallest = design.outcome.subset(numbers != np.bincount(numbers).argmax())
    if reason := shortage(design, smallest, "a training set", "prediction.folds"):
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
    train, design = design.subset(~held_out).copy(fold), _without_draws(design)
    inner = inner_settings(chain, settings.effort, "prediction", fold, folds=settings.inner_folds)
    result = tune_and_fit(train, inner, settings.inner_folds, threads, deadline)
    if isinstance(result, str):
        return Comparison(skipped=result)
    models = _models(train, result, inner, penalty_folds(settings.inner_folds), threads)
    lines, outcome = [], design.outcome.subset(held_out)
    with serial_blas():
        for coef, covariate_coef in models.values():
            # A model without features is the baseline, and must not beat it by rounding.
            alpha = covariate_coef if coef.any() else models["covariates"][1]
            lines.append(design.X @ coef + design.Z @ alpha)
        errors = design.family.held_out(design.outcome, np.array(lines), ~held_out)
    predictions = np.column_stack(lines)[held_out]
    return Comparison(
        rows=np.flatnonzero(held_out),
        fold=np.full(len(outcome), fold),
        likelihood=design.family,
        outcome=outcome,
        predictions=predictions + (0.0 if outcome.offset is None else outcome.offset[:, None]),
        errors=errors.T,
        n_nonzero=np.array([[np.count_nonzero(coef) for coef, _ in models.values()]]),
    )


def _without_draws(design: Design) -> Design:
    """An imputed value has seen its row's outcome, so a held-out row gets its column's mean one."""
    if design.copies is None:
        return design
    cells = design.copies.features, design.copies.covariates
    means = (replace(own, values=own.means()[None]) for own in cells)
    return replace(design, copies=Copies(*means)).copy(0)


def _models(
    train: Design, result: ChainResult, inner: ChainSettings, n_folds: int, threads: int
) -> dict[str, tuple[Floats, Floats]]:
    """Give each method's β and α, in the order of `Comparison.methods`."""

    def with_covariates(coef: Floats) -> tuple[Floats, Floats]:
        with serial_blas():
            fitted = train.X @ coef if coef.any() else 0.0
            return coef, train.family.covariate_coef(train.outcome, train.Z, fitted)

    penalised = partial(penalised_cv, train, inner.seed, threads=threads, n_folds=n_folds)
    fit, mcp = result.fit, result.sparsity.mcp or penalised()
    models = {
        "fusion": (fit.coef, fit.covariate_coef),
        "covariates": with_covariates(np.zeros(train.n_features)),
        "unfused": (fit.unfused_coef, fit.unfused_covariate_coef),
        "mcp": (mcp.coef, mcp.covariate_coef),
    }
    if not inner.cv.chooses_kind:
        lasso = penalised(gamma=math.inf)
        return models | {"lasso": (lasso.coef, lasso.covariate_coef)}
    target = result.choice.target
    nets = target.nets if target else tune_nets(train, inner, threads=threads)
    peers = {
        "lasso": nets[0],
        "ridge": nets[-1],
        "elastic_net": min(nets, key=lambda net: net.cv_error),
    }
    return models | {name: with_covariates(net.coef) for name, net in peers.items()}


def combine(parts: Sequence[Comparison]) -> Comparison:
    """Join batches of outer folds, given in any order."""
    if skipped := sorted(part.skipped for part in parts if part.skipped):
        return Comparison(skipped=skipped[0])
    by_row = np.argsort(np.concatenate([part.rows for part in parts]))
    by_fold = np.argsort(np.concatenate([np.unique(part.fold) for part in parts]))

    def joined(arrays: Iterable[Any]) -> Any:
        return np.concatenate(list(arrays))[by_row]

    return Comparison(
        likelihood=parts[0].likelihood,
        outcome=Outcome(
            **{
                name: joined(part.outcome.parts[name] for part in parts)
                for name in parts[0].outcome.parts
            }
        ),
        n_nonzero=np.vstack([part.n_nonzero for part in parts])[by_fold],
        **{
            name: joined(getattr(part, name) for part in parts)
            for name in ("rows", "fold", "predictions", "errors")
        },
    )
