"""L0-Fusion with screening, and with the number of groups and of features tuned."""

import logging
import warnings
from typing import Any, get_args

import numpy as np

from l0fusion.chain import ChainSettings, CVSettings, Design, Fit, ScreeningSettings, run_chain
from l0fusion.chain.dominance import dominance_warning
from l0fusion.chain.settings import Criterion, Protocol
from l0fusion.estimators import parameters
from l0fusion.estimators.base import FusionModel
from l0fusion.estimators.docstrings import documented
from l0fusion.estimators.outcomes import CoxModel, GaussianModel, LogisticModel, PoissonModel
from l0fusion.estimators.sampling import read_folds, with_copies_merged
from l0fusion.numerics.arrays import Ints

logger = logging.getLogger(__name__)

GROUP_COUNTS = """int or iterable of int
    The values of K, the number of groups, to try."""


class TunedModel(FusionModel):
    """The parameters and the fit of `L0FusionCV`, for any likelihood."""

    _tunes = True

    def __init__(
        self,
        n_groups: Any = tuple(range(1, 11)),
        cv: Any = 10,
        protocol: str = "adaptive",
        *,
        criterion: str = "cv",
        screening: str | bool = "auto",
        max_features: int = 100,
        solver: str = "native",
        fit_intercept: bool = True,
        allow_zero: bool = True,
        objective: str = "least_squares",
        must_link: Any = None,
        cannot_link: Any = None,
        cannot_link_zero: bool = False,
        effort: float | None = None,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        signal_level: float = 0.05,
        covariate_columns: Any = None,
    ) -> None:
        self.n_groups = n_groups
        self.cv = cv
        self.protocol = protocol
        self.criterion = criterion
        self.screening = screening
        self.max_features = max_features
        self.solver = solver
        self.fit_intercept = fit_intercept
        self.allow_zero = allow_zero
        self.objective = objective
        self.must_link = must_link
        self.cannot_link = cannot_link
        self.cannot_link_zero = cannot_link_zero
        self.effort = effort
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.signal_level = signal_level
        self.covariate_columns = covariate_columns

    def _folds(self, design: Design, cluster: Ints | None) -> Ints | None:
        is_splitter = hasattr(self.cv, "get_n_splits") or (
            np.iterable(self.cv) and not isinstance(self.cv, str)
        )
        return read_folds(self.cv, design, cluster) if is_splitter else None

    def _as_solved(self, design: Design) -> Design:
        return with_copies_merged(design)

    def _settings(self, design: Design) -> ChainSettings:
        given = design.outcome.given_fold
        cv = CVSettings(
            groups=parameters.integers("n_groups", self.n_groups, 1),
            folds=parameters.integer("cv", self.cv if given is None else given.max(), 2),
            protocol=parameters.choice("protocol", self.protocol, *get_args(Protocol)),
            signal_level=parameters.between("signal_level", self.signal_level, 0.001, 1),
            criterion=parameters.choice("criterion", self.criterion, *get_args(Criterion)),
        )
        screening = ScreeningSettings(
            enabled=parameters.choice("screening", self.screening, "auto", True, False),
            max_features=parameters.integer("max_features", self.max_features, 1),
        )
        return super()._settings(design).model_copy(update={"cv": cv, "screening": screening})

    def _solve(self, design: Design) -> Fit:
        self._chain = run_chain(design, self._settings(design), parameters.threads(self.n_jobs))
        fit, selection, choice = self._chain.fit, self._chain.selection, self._chain.choice
        if choice.signal and choice.signal.is_silent:
            logger.warning(choice.signal.note.replace("cv.signal_level", "signal_level"))
        if warning := dominance_warning(design.outcome):
            warnings.warn(warning, stacklevel=4)
        self.fit_kind_ = choice.kind
        self.signal_p_value_ = choice.signal.p_value if choice.signal else None
        self.max_nonzero_ = selection.max_nonzero
        self.no_zero_ = selection.no_zero
        self.screened_ = np.flatnonzero(self._is_feature)[fit.support]
        counts, sizes = np.meshgrid(selection.group_counts, selection.sizes, indexing="ij")
        columns = {
            "n_groups": counts,
            "max_nonzero": sizes,
            "mse": selection.cv_error,
            "se": selection.se,
            "bic": selection.bic,
            "bic_label_cost": selection.bic_label_cost,
        }
        self.cv_results_ = {name: table.flatten() for name, table in columns.items()}
        self.best_index_ = int(np.ravel_multi_index(selection.chosen, counts.shape))
        return fit


@documented(n_groups=GROUP_COUNTS)
class L0FusionCV(GaussianModel, TunedModel):
    """Least squares with fused coefficients, screened and tuned by cross-validation.

    $gaussian

    $problem

    $tuning

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $gaussian_attributes
    $tuned_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0FusionCV
    $example_features
    >>> y = eta + rng.normal(size=600)
    >>> model = L0FusionCV(n_groups=[1, 2, 3], cv=5).fit(X, y)
    >>> model.signal_p_value_, model.n_groups_, model.labels_
    (0.002, 2, array([2, 2, 2, 1, 1, 0]))
    """


@documented(n_groups=GROUP_COUNTS)
class L0FusionLogisticCV(LogisticModel, TunedModel):
    """Logistic regression with fused coefficients, screened and tuned by cross-validation.

    $binomial

    $problem

    $tuning

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $binomial_attributes
    $tuned_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0FusionLogisticCV
    $example_features
    >>> y = np.where(eta + rng.logistic(size=600) > 0, "ill", "healthy")
    >>> model = L0FusionLogisticCV(n_groups=[1, 2, 3], cv=5).fit(X, y)
    >>> model.signal_p_value_, model.n_groups_, model.labels_
    (0.002, 2, array([2, 2, 2, 1, 1, 0]))
    """


@documented(n_groups=GROUP_COUNTS)
class L0FusionPoissonCV(PoissonModel, TunedModel):
    """Poisson regression with fused coefficients, screened and tuned by cross-validation.

    $poisson

    $problem

    $tuning

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $poisson_attributes
    $tuned_attributes

    References
    ----------
    $paper

    Examples
    --------
    >>> from l0fusion import L0FusionPoissonCV
    $example_features
    >>> years = rng.uniform(1, 5, 600)
    >>> y = rng.poisson(years * np.exp(eta))
    >>> model = L0FusionPoissonCV(n_groups=[1, 2, 3], cv=5).fit(X, y, offset=np.log(years))
    >>> model.signal_p_value_, model.n_groups_, model.labels_
    (0.002, 2, array([2, 2, 2, 1, 1, 0]))
    """


@documented(n_groups=GROUP_COUNTS)
class L0FusionCoxCV(CoxModel, TunedModel):
    """Cox regression with fused coefficients, screened and tuned by cross-validation.

    $cox

    $problem

    $tuning

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes
    $tuned_attributes

    References
    ----------
    $paper

    $cox_papers

    Examples
    --------
    >>> from l0fusion import L0FusionCoxCV
    $example_features
    >>> death, last_seen = rng.exponential(np.exp(-eta)), rng.uniform(1, 5, 600)
    >>> y = np.column_stack([np.minimum(death, last_seen), death <= last_seen])
    >>> model = L0FusionCoxCV(n_groups=[1, 2, 3], cv=5).fit(X, y)
    >>> model.signal_p_value_, model.n_groups_, model.labels_
    (0.002, 2, array([2, 2, 2, 1, 1, 0]))
    """
