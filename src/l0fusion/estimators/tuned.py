"""L0-Fusion with screening, and with the number of groups and of features tuned."""

import logging
from typing import Any, get_args

import numpy as np

from l0fusion.chain import ChainSettings, CVSettings, Design, Fit, ScreeningSettings, run_chain
from l0fusion.chain.settings import Criterion, Protocol
from l0fusion.estimators import parameters
from l0fusion.estimators.base import FusionModel
from l0fusion.estimators.outcomes import CoxModel, GaussianModel, LogisticModel, PoissonModel
from l0fusion.estimators.sampling import read_folds, with_copies_merged
from l0fusion.numerics.arrays import Ints

logger = logging.getLogger(__name__)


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


class L0FusionCV(GaussianModel, TunedModel):
    """Screen by MCP and CoSaMP, tune the groups and the sparsity, and refit on all rows.

    X is not scaled. Parameters and attributes not listed here are those of `L0Fusion`;
    `lower_bound_` and `status_` speak of the screened features at the chosen K and s.

    Parameters
    ----------
    n_groups : int or iterable of int
        The numbers of groups to try.
    cv : int or splitter
        The number of folds, or a scikit-learn splitter that tests each row once.
    protocol : "adaptive", "shrunk", "nested" or "paper"
        "adaptive" tests for any signal, then takes the sparse fit or the shrunk one, whichever the
        data support. "shrunk" takes the second. "nested" is the sparse fit, screened in each fold
        and with no test. "paper" screens once and fixes the sparsity.
    criterion : "cv", "bic" or "bic_label_cost"
        What chooses the sparse fit.
    signal_level : float
        Unless the test rejects at this level, the model has the covariates only. 1 always fits.
    screening : "auto" or bool
        "auto" screens unless the features are few and well below the number of rows.
    max_features : int
        The most features that screening may keep.
    time_limit : float or None
        Seconds for the final fit, and at most for each K in each fold.

    Attributes
    ----------
    fit_kind_ : "sparse", "shrunk" or "none"
        For "shrunk", `status_` speaks of the distance from the elastic nets, and not of the RSS.
    signal_p_value_ : float or None
        The test of "no feature matters"; None under "nested" and "paper".
    max_nonzero_ : int
        The chosen limit on non-zero coefficients; 0 is the model of the covariates alone.
    no_zero_ : bool
        Whether tuning chose the model without a zero group, which it tries when not screening.
    screened_ : array of int
        The columns that screening kept on all rows.
    cv_results_ : dict of arrays
        `n_groups`, `max_nonzero`, `mse`, `se`, `bic` and `bic_label_cost` of each model tried.
    best_index_ : int
        The chosen model's position in `cv_results_`.
    """


class L0FusionLogisticCV(LogisticModel, TunedModel):
    """`L0FusionLogistic`, screened and tuned by its deviance. See `L0FusionCV` for the rest."""


class L0FusionPoissonCV(PoissonModel, TunedModel):
    """`L0FusionPoisson`, screened and tuned by its deviance. See `L0FusionCV` for the rest."""


class L0FusionCoxCV(CoxModel, TunedModel):
    """`L0FusionCox`, screened and tuned by its deviance. See `L0FusionCV` for the rest."""
