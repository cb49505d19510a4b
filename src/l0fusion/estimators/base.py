"""What the two estimators share: reading arrays, storing a fit and predicting."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from l0fusion._arrays import Floats, Ints
from l0fusion.chain import ChainSettings, Design, ModelSettings, SolverSettings
from l0fusion.chain.links import resolve
from l0fusion.errors import L0FusionError
from l0fusion.estimators import parameters
from l0fusion.solvers.problem import Options
from l0fusion.solvers.solution import Solution


@contextmanager
def _user_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise L0FusionError(str(error)) from None


def _is_clean(array: Any, ndim: int) -> bool:
    """Recognise an array that scikit-learn's checks, slower than a small fit, would pass as is."""
    return (
        type(array) is np.ndarray
        and array.dtype == np.float64
        and array.ndim == ndim
        and 0 < array.size < 100_000
        and bool(np.isfinite(array).all())
    )


def _read_covariates(covariates: Any, n_samples: int) -> tuple[Floats, list[str] | None]:
    """Give the covariates as a matrix, with their names if they have any."""
    if covariates is None:
        return np.empty((n_samples, 0)), None
    try:
        matrix = check_array(
            covariates,
            dtype=np.float64,
            ensure_2d=False,
            ensure_min_features=0,
            input_name="covariates",
        )
    except (ValueError, TypeError) as error:
        raise L0FusionError(
            f"covariates must be finite numbers; code categories as 0/1 columns. {error}"
        ) from None
    if len(matrix) != n_samples:
        raise L0FusionError(f"covariates has {len(matrix)} rows, but X has {n_samples}.")
    columns = list(getattr(covariates, "columns", []))
    named = bool(columns) and all(isinstance(name, str) for name in columns)
    return matrix[:, None] if matrix.ndim == 1 else matrix, columns if named else None


class FusionRegressor(RegressorMixin, BaseEstimator):
    """A linear model whose features share coefficients."""

    _tunes = False

    solver: str
    fit_intercept: bool
    allow_zero: bool
    objective: str
    must_link: Any
    cannot_link: Any
    cannot_link_zero: bool
    effort: float | None
    time_limit: float | None
    n_jobs: int | None
    random_state: Any

    def _read(self, X: Any, y: Any, covariates: Any) -> Design:
        """Check the training data, and note its width and names."""
        for stale in ("feature_names_in_", "covariate_names_in_", "coef_"):
            self.__dict__.pop(stale, None)
        if _is_clean(X, 2) and _is_clean(y, 1) and len(X) == len(y):
            self.n_features_in_ = X.shape[1]
        else:
            with _user_errors():
                X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
                y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        names = getattr(self, "feature_names_in_", None)
        if names is not None and len(set(names)) < len(names):
            raise L0FusionError("Columns of X share a name. Give each its own.")
        matrix, covariate_names = _read_covariates(covariates, len(y))
        if covariate_names:
            self.covariate_names_in_ = np.array(covariate_names, dtype=object)
        return Design.build(
            X, y, matrix, names, parameters.flag("fit_intercept", self.fit_intercept)
        )

    def _options(self) -> Options:
        return Options(
            solver=parameters.choice("solver", self.solver, "native", "gurobi"),
            objective=parameters.choice("objective", self.objective, "least_squares", "label_cost"),
            effort=parameters.amount("effort", self.effort, zero_allowed=True),
            time_limit=parameters.amount("time_limit", self.time_limit, zero_allowed=False),
            threads=parameters.threads(self.n_jobs),
            seed=parameters.seed(self.random_state),
        )

    def _settings(self, names: tuple[str, ...]) -> ChainSettings:
        """Give the parameters as the workflow's settings."""

        def by_name(setting: str) -> list[list[str]]:
            links = resolve(getattr(self, setting), names, setting)
            return [[names[column] for column in members] for members in links]

        options = self._options()
        return ChainSettings(
            solver=SolverSettings(
                name=options.solver, effort=options.effort, time_limit=options.time_limit
            ),
            model=ModelSettings(
                allow_zero=parameters.flag("allow_zero", self.allow_zero),
                objective=options.objective,
                must_link=by_name("must_link"),
                cannot_link=by_name("cannot_link"),
                cannot_link_zero=parameters.flag("cannot_link_zero", self.cannot_link_zero),
            ),
            seed=options.seed,
        )

    def _inputs(self, X: Any, y: Any, covariates: Any = None) -> tuple[Design, ChainSettings]:
        """Give what the chain's stages take, and leave this estimator as it is."""
        design = type(self)(**self.get_params())._read(X, y, covariates)
        return design, self._settings(design.names)

    def _store(self, solution: Solution, labels: Ints, coef: Floats, alpha: Floats) -> None:
        self.coef_ = coef
        self.intercept_ = float(alpha[0]) if self.fit_intercept else 0.0
        self.covariate_coef_ = alpha[1:] if self.fit_intercept else alpha
        self.labels_ = labels
        self.n_groups_ = solution.n_groups
        self.rss_ = float(solution.rss)
        self.lower_bound_ = float(solution.lower_bound)
        self.status_ = solution.status

    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """Predict the outcome. `covariates` must have the columns that `fit` was given."""
        check_is_fitted(self, "coef_")
        with _user_errors():
            X = validate_data(self, X, dtype=np.float64, reset=False)
        matrix, names = _read_covariates(covariates, len(X))
        if matrix.shape[1] != len(self.covariate_coef_):
            raise L0FusionError(
                f"The model was fitted with {len(self.covariate_coef_)} covariates, "
                f"but {matrix.shape[1]} were given."
            )
        if names and names != (fitted := list(getattr(self, "covariate_names_in_", names))):
            raise L0FusionError(f"covariates must have the columns {fitted}, in that order.")
        return X @ self.coef_ + matrix @ self.covariate_coef_ + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Give the R² of the predictions."""
        return float(r2_score(y, self.predict(X, covariates), sample_weight=sample_weight))
