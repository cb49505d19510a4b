"""The text that the estimators' docstrings share, and the decorator that fills it in."""

import inspect
from collections.abc import Callable
from string import Template
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_PARAMETERS = {
    "n_groups": """int
    K, the most distinct non-zero coefficients.""",
    "max_nonzero": """int or None
    s, the most non-zero coefficients. None sets no limit.""",
    "cv": """int, splitter or list of splits
    The number of folds, which keep each cluster whole. A scikit-learn splitter or a list of
    splits must test each row once; copies of a row within such a fold count as one heavier row.""",
    "protocol": """{"adaptive", "shrunk", "nested", "paper"}
    "adaptive" tests whether any feature matters, and then lets the data choose between the sparse
    and the shrunk fit. "shrunk" runs the test and the shrunk fit. "nested" is the sparse fit with
    no test, screened anew in each fold. "paper" screens once and does not tune s.""",
    "criterion": """{"cv", "bic", "bic_label_cost"}
    What chooses K and s. Either BIC asks for the sparse fit. The second also charges for assigning
    the features to groups.""",
    "screening": """"auto" or bool
    Whether to screen. "auto" does, unless the features are few and well below the number of
    rows.""",
    "max_features": """int
    The most features that screening may keep.""",
    "signal_level": """float
    The level of the test that no feature matters. Unless the test rejects, the model has the
    covariates only. 1 always fits the features.""",
    "solver": """{"native", "gurobi"}
    The native solver needs no licence. Gurobi needs one for all but small problems.""",
    "fit_intercept": """bool
    Whether the model has an intercept. This has no effect on Cox's model.""",
    "allow_zero": """bool
    False puts every feature in a group, so that none is dropped.""",
    "objective": """{"least_squares", "label_cost"}
    The first minimises the deviance. The second also charges for assigning the features to
    groups; it needs the native solver, and is never proven optimal.""",
    "must_link": """list of sets or None
    Sets of features that must share one coefficient. Text is a column's name, and an integer is
    its position from 0.""",
    "cannot_link": """list of sets or None
    Sets of features of which no two may share a non-zero group.""",
    "cannot_link_zero": """bool
    Whether `cannot_link` also forbids two members of a set to be zero.""",
    "effort": """float or None
    Multiplies the work spent on proving a fit optimal; 0 runs the local search alone. None is 1,
    or no limit on the final fit's work if `time_limit` is set.""",
    "time_limit": """float or None
    Seconds for the final fit and, in cross-validation, for each K in each fold. A fit that reaches
    the limit may not repeat exactly.""",
    "n_jobs": """int or None
    The number of threads; None is 1, and −1 is all cores. The fit does not depend on it.""",
    "random_state": """int, NumPy generator or None
    Seeds the folds and the search, as the config's `seed` does.""",
    "covariate_columns": """list or None
    Names or positions of columns of X that are covariates, for use in scikit-learn's pipelines.
    They keep their place in `coef_`, have the label −1, and come first in `covariate_coef_`.""",
    "quantile": """float
    τ, the quantile of the outcome to model, above 0 and below 1. 0.5 is the median.""",
    "X": """array-like of shape (n, p)
    The features, as dense, finite numbers. A DataFrame's column names are kept and checked.""",
    "y": """array-like of shape (n,), or (n, 2) for Cox
    The outcome, in the form that the estimator's class describes.""",
    "covariates": """array-like of shape (n, q) or None
    Columns to adjust for, which are never fused or dropped. Code categories as 0/1 columns. Every
    later call needs the columns that `fit` had.""",
    "sample_weight": """array-like of shape (n,) or None
    Sampling weights. Their overall scale does not change the fit.""",
    "groups": """array-like of shape (n,) or None
    Each row's cluster, such as a person or a family.""",
    "within": """array-like of shape (n,) or None
    Each row's matched set, or its stratum with a level of its own. Rows are compared only within
    a set. A logistic model then has no intercept, and predicts against an average row.""",
    "entry": """array-like of shape (n,) or None
    The time after which each row is at risk, on the scale of the times in `y`.""",
    "offset": """float, array-like of shape (n,) or None
    The logarithm of each row's time at risk or population, which enters with coefficient 1. After
    a fit with an offset, every later call needs one.""",
}

_PROBLEM = """\
Each coefficient β_j is zero or one of K shared values, so the features fall into groups.
With the linear predictor η = intercept + Xβ + Zα, for covariates Z, the fit solves

    minimise deviance(η)  subject to  β_j ∈ {0, γ_1, ..., γ_K},  at most s of the β_j ≠ 0.

X is not scaled, and its scale decides what is fused. Z-score it first to fuse effects per
standard deviation."""

_TUNING = """\
By default, `fit` first tests whether any feature matters. It then tunes two kinds of fit by
cross-validation, and reports the one that the data support. The sparse fit screens the features
by MCP and CoSaMP, and solves the problem above on those that remain. The shrunk fit finds the
fused β nearest to an average of elastic nets, which suits many weak, correlated effects."""

_ATTRIBUTES = """\
coef_ : ndarray of shape (p,)
    The features' coefficients, β.
intercept_ : float
    The intercept; 0 if the model has none, as Cox's does not.
covariate_coef_ : ndarray of shape (q,)
    The covariates' coefficients, α.
labels_ : ndarray of shape (p,)
    Each feature's group: 0 for a zero coefficient, and else 1 to K by rising value.
n_groups_ : int
    The number of non-zero groups in use.
deviance_ : float
    The fit's deviance, under `sample_weight` as it was given.
lower_bound_ : float
    A deviance that no allowed grouping can beat.
status_ : {"optimal", "feasible"}
    "optimal" only if the search proved that no allowed grouping is better.
n_features_in_ : int
    The number of columns of X.
feature_names_in_, covariate_names_in_ : ndarray of str
    The columns' names, after a fit on DataFrames."""

_TUNED_ATTRIBUTES = """\
fit_kind_ : {"sparse", "shrunk", "none"}
    The kind of fit; "none" if the test did not reject. For a shrunk fit, `status_` refers to the
    distance from the elastic nets, so an optimal fit's `deviance_` can exceed `lower_bound_`.
signal_p_value_ : float or None
    The p-value of the test that no feature matters; None under "nested" and "paper".
max_nonzero_ : int
    The chosen s. At 0, the model has the covariates only.
no_zero_ : bool
    Whether tuning chose the model in which every feature is in a group.
screened_ : ndarray of int
    The positions of the features that screening kept. `status_` and `lower_bound_` refer to these
    features, at the chosen K and s.
cv_results_ : dict of ndarray
    For each model tried: `n_groups`, `max_nonzero`, the mean held-out deviance `mse`, its `se`,
    `bic` and `bic_label_cost`; inf where the links allow no grouping. A shrunk fit has no BIC, and
    its `mse` is the elastic nets' error plus its distance from them per row.
best_index_ : int
    The chosen model's position in `cv_results_`."""

_SHARED = {
    "problem": _PROBLEM,
    "tuning": _TUNING,
    "attributes": _ATTRIBUTES,
    "tuned_attributes": _TUNED_ATTRIBUTES,
    "gaussian": "y is continuous, and the deviance is the residual sum of squares, Σ (y_i − η_i)².",
    "gaussian_attributes": """rss_ : float
    The residual sum of squares, which equals `deviance_`.""",
    "binomial": """\
y has any two labels. The deviance is −2 log likelihood, and exp(`coef_`) holds odds ratios.
If the groups separate the cases, `fit` gives a UserWarning and finite coefficients.""",
    "binomial_attributes": """classes_ : ndarray of shape (2,)
    The two labels, sorted. The second is the case.""",
    "poisson": """\
y holds counts. The deviance is 2 Σ [y_i log(y_i / μ_i) − y_i + μ_i] for μ = exp(η + offset),
and exp(`coef_`) holds rate ratios. Negative counts are refused. Fractions are fitted with a
warning, because scikit-learn's checks require that; the `l0fusion` command refuses them.""",
    "poisson_attributes": """dispersion_ : float
    Pearson's estimate of the variance over the mean, which is near 1 for Poisson counts.""",
    "cox": """\
y has the two columns time and event, or is scikit-survival's structured array. Events are 0/1,
False/True, or 1/2 for censored/event as in R. The deviance is −2 log partial likelihood, with
Efron's rule for ties, and exp(`coef_`) holds hazard ratios.""",
    "quantile": """\
y is continuous, and η is its τ-th quantile. The deviance is the sum of the check losses,
Σ r_i (τ − [r_i < 0]) for r = y − η, which at the median is half the sum of the |r_i|.""",
    "quantile_paper": "Koenker and Bassett (1978). Regression quantiles. doi:10.2307/1913643",
    "paper": """\
Wang, Wu, Zhu, Zhou and Song (2022). Supervised homogeneity fusion: a combinatorial approach.
arXiv:2201.01036.""",
    "cox_papers": """\
Cox (1972). Regression models and life-tables. doi:10.1111/j.2517-6161.1972.tb00899.x

Efron (1977). The efficiency of Cox's likelihood function for censored data.
doi:10.1080/01621459.1977.10480613""",
    "example_features": """\
>>> import numpy as np
>>> rng = np.random.default_rng(0)
>>> X = rng.normal(size=(600, 6))
>>> eta = X @ [0.6, 0.6, 0.6, -0.5, -0.5, 0]""",
}


def documented(**own_parameters: str) -> Callable[[Documented], Documented]:
    """Fill in a docstring's `$parameters` from the signature, and any other `$name` from above.

    `own_parameters` describes those that mean something else here.
    """

    def fill(target: Documented) -> Documented:
        texts = _PARAMETERS | own_parameters
        entries = [
            _entry(parameter, texts[name])
            for name, parameter in inspect.signature(target).parameters.items()
            if name != "self"
        ]
        template = Template(inspect.cleandoc(target.__doc__ or ""))
        target.__doc__ = template.substitute(_SHARED, parameters="\n".join(entries))
        return target

    return fill


def _entry(parameter: inspect.Parameter, text: str) -> str:
    kind, meaning = text.split("\n", 1)
    if parameter.default is not parameter.empty:
        kind += f", default={parameter.default!r}".replace("'", '"')
    return f"{parameter.name} : {kind}\n{meaning}"
