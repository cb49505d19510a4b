"""The analyses for an estimator and arrays. The workflow calls the same stages.

Beside its own options, each takes `sample_weight`, `groups` and `offset` as `fit` does.
"""

from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from l0fusion.chain import ChainSettings, Design, estimate_sparsity
from l0fusion.errors import L0FusionError
from l0fusion.inference import holdout, moves, splitting, subsampling
from l0fusion.inference.effect_records import Effects
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.records import Analysis, Comparison, Intervals, Margins, Stability
from l0fusion.inference.settings import (
    EffectSettings,
    IntervalSettings,
    MarginSettings,
    PredictionSettings,
    StabilitySettings,
)
from l0fusion.numerics.arrays import Ints
from l0fusion.schema.section import Section

# Any of the estimators, known here only by what it offers, such as `_inputs` and `_tunes`.
Model = Any
Settings = TypeVar("Settings", bound=Section)
Result = TypeVar("Result", bound=Analysis)


def effects(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Effects:
    """Give intervals for the overall effect and for a fitted model's groups, and test their number.

    `options` are `level` and `effort`, as in the config section `effects`.
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    labels, settings = model.labels_[model.labels_ >= 0], _settings(EffectSettings, options)
    return find_effects(design, labels, chain, settings, model._options().threads)


def stability(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Stability:
    """Repeat a fitted model's screening and fit on subsamples of the data it was fitted to.

    `options` are `subsamples`, `fraction` and `effort`, as in the config section `stability`.
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    settings = _settings(StabilitySettings, options)
    indices, threads = range(settings.subsamples), model._options().threads
    if model._tunes:
        return _ran(
            subsampling.fit_subsamples(design, chain, model._chain, settings, indices, threads)
        )
    size = design.n_features if model.max_nonzero is None else model.max_nonzero
    limits = subsampling.Limits(estimate_sparsity(design, chain), model.n_groups, size)
    return _ran(subsampling.fit_within(limits, design, chain, settings, indices, threads))


def margins(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Margins:
    """Give the rise in deviance when each feature of a fit moves to its next best group."""
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    _settings(MarginSettings, options)
    if model._tunes:
        return _ran(moves.find_margins(design, chain, model._chain))
    return _ran(moves.margins_of(design, chain.model, model.labels_[model.labels_ >= 0]))


def intervals(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Intervals:
    """Choose groups on some rows with `model`'s parameters, and estimate their effects on the rest.

    `options` are `fraction`, `level`, `inner_folds` and `effort`, as in the config section
    `intervals`. `model` need not be fitted, and is left as it is.
    """
    design, chain, rows = _tunable_inputs(model, X, y, covariates, options)
    settings = _settings(IntervalSettings, options)
    threads, has_intercept = model._options().threads, model._has_intercept()
    found = _ran(splitting.split_intervals(design, chain, settings, threads, has_intercept))
    return replace(found, estimation_rows=rows[found.estimation_rows])


def compare(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Comparison:
    """Give the held-out error of `model`'s whole procedure, and of simpler ones.

    `options` are `folds`, `inner_folds` and `effort`, as in the config section `prediction`.
    `model` need not be fitted, and is left as it is.
    """
    design, chain, rows = _tunable_inputs(model, X, y, covariates, options)
    settings = _settings(PredictionSettings, options)
    threads = model._options().threads
    found = _ran(holdout.predict_folds(design, chain, settings, range(settings.folds), threads))
    return replace(found, rows=rows[found.rows])


def _by_row(options: dict[str, Any]) -> dict[str, Any]:
    """Take the arrays that `fit` also has out of `options`."""
    return {name: options.pop(name, None) for name in ("sample_weight", "groups", "offset")}


def _settings(kind: type[Settings], options: dict[str, Any]) -> Settings:
    known = [name for name in kind.model_fields if name not in ("enabled", "reserve")]
    if unknown := [name for name in options if name not in known]:
        listed = ", ".join([*known, "sample_weight", "groups"])
        raise L0FusionError(f"Unknown option {unknown[0]!r}. The options are {listed}.")
    try:
        return kind(**options)
    except ValidationError as error:
        first = error.errors()[0]
        raise L0FusionError(f"{first['loc'][0]}={first['input']!r}: {first['msg']}.") from None


def _fitted_inputs(
    model: Model, X: Any, y: Any, covariates: Any, options: dict[str, Any]
) -> tuple[Design, ChainSettings, Ints]:
    if not (hasattr(model, "_tunes") and hasattr(model, "coef_")):
        raise L0FusionError(
            "model must be a fitted L0Fusion, L0FusionCV or the like. Call its fit first."
        )
    # This refuses columns and covariates other than those of the fit.
    model._predictor(X, covariates, options.get("offset"))
    return model._inputs(X, y, covariates, **_by_row(options))


def _tunable_inputs(
    model: Model, X: Any, y: Any, covariates: Any, options: dict[str, Any]
) -> tuple[Design, ChainSettings, Ints]:
    if not getattr(model, "_tunes", False):
        raise L0FusionError(
            "model must be an L0FusionCV or another CV estimator, since the tuning is repeated. "
            "To fix the number of groups, use L0FusionCV(n_groups=4)."
        )
    return model._inputs(X, y, covariates, **_by_row(options))


def _ran(result: Result) -> Result:
    """The workflow goes on past a skipped analysis; a direct call has nothing else to return."""
    if result.skipped:
        raise L0FusionError(result.skipped)
    return result
