"""The analyses for an estimator and arrays. The workflow calls the same stages.

Beside its own options, each takes the arrays that `fit` takes by keyword.
"""

from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from l0fusion.chain import ChainSettings, Design, estimate_sparsity
from l0fusion.chain.graph import run_stages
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
from l0fusion.posterior.records import Posterior
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.posterior.stages import Reported, posterior_stages
from l0fusion.schema.section import Section

# Any of the estimators, known here only by what it offers, such as `_inputs` and `_tunes`.
Model = Any
Settings = TypeVar("Settings", bound=Section)
Result = TypeVar("Result", bound=Analysis | Posterior)


class _WithFindings(ChainSettings):
    findings: FindingsSettings


# Keys of the config that are no options here.
_OF_A_RUN = ("enabled", "reserve", "sets", "by", "dose_response", "single")


def posterior(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Posterior:
    """Say which effects may be claimed, and give one effect for each group of a fitted model.

    A fit's groups predict well, but many of their members may have no effect. This samples the
    posterior of all groupings, and claims only what holds in nearly all of them: the sign of one
    feature's effect, or of the summed effect of correlated features that the data cannot tell
    apart. If the model's test of any signal did not reject, nothing is claimed.

    Parameters
    ----------
    model : estimator
        Any of the estimators, fitted to the data that follow. It supplies the likelihood,
        the links, the seed and the groups.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        `false_discovery_rate` (0.1) bounds each claim's chance of being false, and `level` (0.95)
        is that of the intervals. `chains` (4) is the number of Markov chains, and `effort` (1)
        multiplies their length. Also the keywords of `fit`.

    Returns
    -------
    Posterior
        With `claims`, each feature's `p_positive` and `p_negative`, and each group's `effect`,
        `lower` and `upper`. Positions count the features only, without any `covariate_columns`.
        Read its `warning`, which is empty if the chains agree.

    Raises
    ------
    L0FusionError
        If the data allow no posterior that could be trusted. The message says why.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion
    >>> from l0fusion.inference import posterior
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 12))
    >>> y = X[:, 0] + X[:, 1] - X[:, 2] + rng.standard_normal(200)
    >>> result = posterior(L0Fusion(n_groups=2, max_nonzero=5).fit(X, y), X, y)
    >>> sorted((claim.members.tolist(), claim.sign) for claim in result.claims)
    [([0], 1), ([1], 1), ([2], -1)]
    >>> result.same_group(0, 2) < 0.1
    True
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    config = _WithFindings(**dict(chain), findings=_settings(FindingsSettings, options))
    p_value = getattr(model, "signal_p_value_", None)
    has_signal = p_value is None or p_value <= chain.cv.signal_level
    reported = Reported(model.labels_[model.labels_ >= 0], has_signal)
    stages = posterior_stages(config, lambda task: reported)
    return _ran(run_stages(stages, design, config, model._options().threads)["findings"][()])


def effects(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Effects:
    """Give intervals for the overall effect and for a fitted model's groups, and test their number.

    An effect is the change in the linear predictor when all of a term's features rise by one unit.
    It is estimated by the sum of their coefficients in the unfused model. The groups' intervals
    hold for all subsets of the features at once, so they allow for the choice of the groups.

    Parameters
    ----------
    model : estimator
        Any of the estimators, fitted to the data that follow. It supplies the seed.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        `level` (0.95) is the confidence level, and `effort` (0.2) the solver's work in each test of
        the number of groups. Also the keywords of `fit`.

    Returns
    -------
    Effects
        The estimates. Where the unfused model cannot be fitted, they are NaN, with a `reason`.

    References
    ----------
    Berk, Brown, Buja, Zhang and Zhao (2013). Valid post-selection inference. doi:10.1214/12-AOS1077

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion
    >>> from l0fusion.inference import effects
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5))
    >>> y = X @ [1, 1, -0.5, -0.5, 0] + rng.normal(size=300)
    >>> found = effects(L0Fusion(n_groups=2).fit(X, y), X, y)
    >>> found.lower.round(1), found.upper.round(1)  # overall, group 1, group 2
    (array([ 1. , -1.2,  1.8]), array([ 1.5, -0.7,  2.3]))
    >>> found.group_count.fewest
    2
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    labels, settings = model.labels_[model.labels_ >= 0], _settings(EffectSettings, options)
    return find_effects(design, labels, chain, settings, model._options().threads)


def stability(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Stability:
    """Repeat a fitted model's screening and fit on random subsamples of its data.

    K and s stay as they were tuned on all rows. The frequencies that result are not p-values.

    Parameters
    ----------
    model : estimator
        Any of the estimators, fitted to the data that follow. It supplies the seed.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        `subsamples` (50) is their number, `fraction` (0.5) the share of the rows in each, and
        `effort` (0) the solver's work on proofs. Also the keywords of `fit`.

    Returns
    -------
    Stability
        How often each feature was selected, and each pair was in one group.

    Raises
    ------
    L0FusionError
        If the analysis cannot run on these data, with the reason.

    References
    ----------
    Meinshausen and Bühlmann (2010). Stability selection. doi:10.1111/j.1467-9868.2010.00740.x

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion
    >>> from l0fusion.inference import stability
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5))
    >>> y = X @ [1, 1, -0.5, -0.5, 0] + rng.normal(size=300)
    >>> found = stability(L0Fusion(n_groups=2).fit(X, y), X, y, subsamples=10)
    >>> found.selection_frequency
    array([1., 1., 1., 1., 0.])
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
    """Give the rise in deviance when each selected feature moves to its next best group.

    The groups' values and the covariates' coefficients are refitted after each move. A small rise
    marks a fragile membership. It is not a test, because the same rows chose the groups.

    Parameters
    ----------
    model : estimator
        Any of the estimators, fitted to the data that follow. It supplies the seed.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        The keywords of `fit`, such as `sample_weight` and `groups`.

    Returns
    -------
    Margins
        One entry for each selected feature.

    Raises
    ------
    L0FusionError
        If the analysis cannot run on these data, with the reason.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion
    >>> from l0fusion.inference import margins
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5))
    >>> y = X @ [1, 1, -0.5, -0.5, 0] + rng.normal(size=300)
    >>> found = margins(L0Fusion(n_groups=2).fit(X, y), X, y)
    >>> found.next_group, found.scaled_rise.round()
    (array([0, 0, 0, 0]), array([280., 266.,  57.,  69.]))
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    _settings(MarginSettings, options)
    if model._tunes:
        return _ran(moves.find_margins(design, chain, model._chain))
    return _ran(moves.margins_of(design, chain.model, model.labels_[model.labels_ >= 0]))


def intervals(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Intervals:
    """Choose groups on some of the rows, and estimate their effects on the rest.

    The outcome is regressed on the covariates and on the sum of each group's members. The groups
    can differ from those of a fit to all rows.

    Parameters
    ----------
    model : estimator
        One of the four CV estimators. Only its parameters are read, so it need not be fitted.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        `fraction` (0.5) is the share of the rows that chooses the groups, `level` (0.95) the
        confidence level, `inner_folds` (5) the most folds for tuning, and `effort` (0) the solver's
        work on proofs. Also the keywords of `fit`.

    Returns
    -------
    Intervals
        The grouping, and its coefficients with intervals.

    Raises
    ------
    L0FusionError
        If the analysis cannot run on these data, with the reason.

    References
    ----------
    Rinaldo, Wasserman and G'Sell (2019). Bootstrapping and sample splitting for high-dimensional,
    assumption-lean inference. doi:10.1214/18-AOS1784

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0FusionCV
    >>> from l0fusion.inference import intervals
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5))
    >>> y = X @ [1, 1, -0.5, -0.5, 0] + rng.normal(size=300)
    >>> found = intervals(L0FusionCV(n_groups=[1, 2]), X, y, level=0.9)
    >>> found.labels, found.lower.round(1), found.upper.round(1)
    (array([2, 2, 1, 1, 0]), array([-0.6,  0.9]), array([-0.4,  1.1]))
    """
    design, chain, rows = _tunable_inputs(model, X, y, covariates, options)
    settings = _settings(IntervalSettings, options)
    threads, has_intercept = model._options().threads, model._has_intercept()
    found = _ran(splitting.split_intervals(design, chain, settings, threads, has_intercept))
    return replace(found, estimation_rows=rows[found.estimation_rows])


def compare(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Comparison:
    """Give the held-out error of a model's whole procedure, and of simpler methods.

    Each fold is predicted by models that were screened, tuned and fitted on the other folds alone.

    Parameters
    ----------
    model : estimator
        One of the four CV estimators. Only its parameters are read, so it need not be fitted.
    X : array-like of shape (n, p)
        The features.
    y : array-like of shape (n,), or (n, 2) for Cox
        The outcome.
    covariates : array-like of shape (n, q) or None, default=None
        The columns to adjust for.
    **options
        `folds` (5) is the number of outer folds, `inner_folds` (5) the most folds for tuning, and
        `effort` (0) the solver's work on proofs. Also the keywords of `fit`.

    Returns
    -------
    Comparison
        Each method's held-out predictions and errors.

    Raises
    ------
    L0FusionError
        If the analysis cannot run on these data, with the reason.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0FusionCV
    >>> from l0fusion.inference import compare
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 5))
    >>> y = X @ [1, 1, -0.5, -0.5, 0] + rng.normal(size=300)
    >>> found = compare(L0FusionCV(n_groups=[1, 2]), X, y, folds=2, inner_folds=3)
    >>> found.verdict  # against the covariates alone
    'better'
    """
    design, chain, rows = _tunable_inputs(model, X, y, covariates, options)
    settings = _settings(PredictionSettings, options)
    threads = model._options().threads
    found = _ran(holdout.predict_folds(design, chain, settings, range(settings.folds), threads))
    return replace(found, rows=rows[found.rows])


def _by_row(options: dict[str, Any]) -> dict[str, Any]:
    """Take the arrays that `fit` also has out of `options`."""
    names = "sample_weight", "groups", "offset", "within", "entry"
    return {name: options.pop(name, None) for name in names}


def _settings(kind: type[Settings], options: dict[str, Any]) -> Settings:
    known = [name for name in kind.model_fields if name not in _OF_A_RUN]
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
