"""L0-Fusion at a given number of groups."""

from collections.abc import Sequence
from typing import Any

from l0fusion.chain import ChainSettings, CVSettings, Design, Fit, ScreeningSettings, fixed_fit
from l0fusion.chain.links import resolve
from l0fusion.estimators import parameters
from l0fusion.estimators.base import FusionModel
from l0fusion.estimators.docstrings import documented
from l0fusion.estimators.outcomes import CoxModel, GaussianModel, LogisticModel, PoissonModel
from l0fusion.estimators.sampling import as_counts
from l0fusion.solvers.problem import Constraints


class FixedModel(FusionModel):
    """The parameters and the fit of `L0Fusion`, for any likelihood."""

    def __init__(
        self,
        n_groups: int = 4,
        max_nonzero: int | None = None,
        solver: str = "native",
        fit_intercept: bool = True,
        allow_zero: bool = True,
        objective: str = "least_squares",
        must_link: Any = None,
        cannot_link: Any = None,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        *,
        cannot_link_zero: bool = False,
        effort: float | None = None,
        covariate_columns: Any = None,
    ) -> None:
        self.n_groups = n_groups
        self.max_nonzero = max_nonzero
        self.solver = solver
        self.fit_intercept = fit_intercept
        self.allow_zero = allow_zero
        self.objective = objective
        self.must_link = must_link
        self.cannot_link = cannot_link
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.cannot_link_zero = cannot_link_zero
        self.effort = effort
        self.covariate_columns = covariate_columns

    def _constraints(self, names: Sequence[str]) -> Constraints:
        limit = self.max_nonzero
        return Constraints(
            n_groups=parameters.integer("n_groups", self.n_groups, 1),
            max_nonzero=None if limit is None else parameters.integer("max_nonzero", limit, 0),
            allow_zero=parameters.flag("allow_zero", self.allow_zero),
            must_link=resolve(self._links("must_link"), names, "must_link"),
            cannot_link=resolve(self._links("cannot_link"), names, "cannot_link"),
            cannot_link_zero=parameters.flag("cannot_link_zero", self.cannot_link_zero),
            names=names,
        )

    def _settings(self, design: Design) -> ChainSettings:
        fixed = {
            "cv": CVSettings(groups=[self._constraints(design.names).n_groups]),
            "screening": ScreeningSettings(enabled=False),
        }
        return super()._settings(design).model_copy(update=fixed)

    def _as_solved(self, design: Design) -> Design:
        return as_counts(design)

    def _solve(self, design: Design) -> Fit:
        return fixed_fit(design, self._constraints(design.names), self._options())


@documented()
class L0Fusion(GaussianModel, FixedModel):
    """Least squares with fused coefficients, at a given number of groups.

    $gaussian

    $problem

    Nothing is screened or tuned. For that, or for hundreds of features, use `L0FusionCV`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $gaussian_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0Fusion
    $example_features
    >>> y = eta + rng.normal(size=600)
    >>> model = L0Fusion(n_groups=2).fit(X, y)
    >>> model.labels_, model.status_
    (array([2, 2, 2, 1, 1, 0]), 'optimal')
    >>> model.coef_.round(1)
    array([ 0.6,  0.6,  0.6, -0.5, -0.5,  0. ])
    """


@documented()
class L0FusionLogistic(LogisticModel, FixedModel):
    """Logistic regression with fused coefficients, at a given number of groups.

    $binomial

    $problem

    Nothing is screened or tuned. For that, or for hundreds of features, use `L0FusionLogisticCV`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $binomial_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0FusionLogistic
    $example_features
    >>> y = np.where(eta + rng.logistic(size=600) > 0, "ill", "healthy")
    >>> model = L0FusionLogistic(n_groups=2).fit(X, y)
    >>> model.labels_, model.status_
    (array([2, 2, 2, 1, 1, 0]), 'optimal')
    >>> np.exp(model.coef_).round(1)  # odds ratios
    array([1.8, 1.8, 1.8, 0.6, 0.6, 1. ])
    """


@documented()
class L0FusionPoisson(PoissonModel, FixedModel):
    """Poisson regression with fused coefficients, at a given number of groups.

    $poisson

    $problem

    Nothing is screened or tuned. For that, or for hundreds of features, use `L0FusionPoissonCV`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $poisson_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0FusionPoisson
    $example_features
    >>> years = rng.uniform(1, 5, 600)
    >>> y = rng.poisson(years * np.exp(eta))
    >>> model = L0FusionPoisson(n_groups=2).fit(X, y, offset=np.log(years))
    >>> model.labels_, model.status_
    (array([2, 2, 2, 1, 1, 0]), 'optimal')
    >>> np.exp(model.coef_).round(1)  # rate ratios
    array([1.8, 1.8, 1.8, 0.6, 0.6, 1. ])
    """


@documented()
class L0FusionCox(CoxModel, FixedModel):
    """Cox regression with fused coefficients, at a given number of groups.

    $cox

    $problem

    Nothing is screened or tuned. For that, or for hundreds of features, use `L0FusionCoxCV`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    References
    ----------
    $paper

    $cox_papers

    Examples
    --------
    >>> from l0fusion import L0FusionCox
    $example_features
    >>> death, last_seen = rng.exponential(np.exp(-eta)), rng.uniform(1, 5, 600)
    >>> y = np.column_stack([np.minimum(death, last_seen), death <= last_seen])
    >>> model = L0FusionCox(n_groups=2).fit(X, y)
    >>> model.labels_, model.status_
    (array([2, 2, 2, 1, 1, 0]), 'optimal')
    >>> np.exp(model.coef_).round(1)  # hazard ratios
    array([1.8, 1.8, 1.8, 0.6, 0.6, 1. ])
    """
