"""What all estimators share: reading the data, storing a fit and its linear predictor."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from l0fusion.chain import ChainSettings, Design, Fit, ModelSettings, SolverSettings
from l0fusion.chain.design import NumberedNames
from l0fusion.chain.links import resolve
from l0fusion.errors import L0FusionError
from l0fusion.estimators import parameters
from l0fusion.estimators.arrays import (
    PRECISIONS,
    is_clean,
    read_covariates,
    read_entry,
    read_offset,
    user_errors,
)
from l0fusion.estimators.docstrings import documented
from l0fusion.estimators.sampling import read_labels, read_weights, sampled
from l0fusion.families import Family, family_named
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Matrix
from l0fusion.solvers.problem import Options


class FusionModel(BaseEstimator, ABC):
    """A model whose features share coefficients.

    An estimator joins two subclasses: a likelihood from `outcomes.py`, and a way to fit, which
    brings the parameters.
    """

    _family: str
    _takes_offset = False
    _needs_offset = False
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
    covariate_columns: Any

    @documented()
    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        within: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        $parameters

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from l0fusion import L0Fusion
        >>> X, y = [[0, 0], [1, 0], [0, 1], [1, 1]], [1, 3, 3, 5]
        >>> L0Fusion(n_groups=1).fit(X, y).coef_.round(2)
        array([2., 2.])
        """
        return self._fit(
            X, y, covariates, sample_weight=sample_weight, groups=groups, within=within
        )

    def _fit(self, X: Any, y: Any, covariates: Any, **by_row: Any) -> Self:
        design, weights = self._read(X, y, covariates, **by_row)
        solved = self._as_solved(design)
        fit = self._solve(solved)
        self._store(fit)
        if solved.outcome.weights is not None:
            # The deviance and its bound are to be under the weights as they were passed.
            given = replace(
                design.outcome, weights=None if weights is None else weights[weights > 0]
            )
            scale = given.weights_of().sum() / solved.outcome.weights.sum()
            self.deviance_ = design.family.deviance(given, fit.predict(design.X, design.Z))
            gap = fit.solution.deviance - fit.solution.lower_bound
            self.lower_bound_ = float(self.deviance_ - scale * gap)
        if fit.warning:
            warnings.warn(fit.warning, stacklevel=3)
        return self

    @abstractmethod
    def _solve(self, design: Design) -> Fit: ...

    @abstractmethod
    def _as_solved(self, design: Design) -> Design: ...

    def _likelihood(self) -> Family:
        return family_named(self._family)

    def _folds(self, design: Design, cluster: Ints | None) -> Ints | None:
        return None

    def _has_intercept(self) -> bool:
        return parameters.flag("fit_intercept", self.fit_intercept)

    def _read_rows(self, X: Any, y: Any) -> tuple[Floats, Floats, Floats | None]:
        """Give X, the outcome's values and any events, and note the width and names of X."""
        if is_clean(X, 2) and is_clean(y, 1) and len(X) == len(y):
            self.n_features_in_ = X.shape[1]
            return X, y, None
        X, y = validate_data(self, X, y, dtype=PRECISIONS, y_numeric=True)
        return X, check_array(y, dtype=np.float64, ensure_2d=False, input_name="y"), None

    def _read_offset(self, offset: Any, n_samples: int) -> Floats | None:
        if offset is not None and not self._takes_offset:
            raise L0FusionError(f"{type(self).__name__} takes no offset. Leave it out.")
        return None if offset is None else read_offset(offset, n_samples)

    def _check(self, design: Design) -> None:
        design.family.check(design.outcome)

    def _read(
        self,
        X: Any,
        y: Any,
        covariates: Any,
        offset: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        within: Any = None,
        entry: Any = None,
    ) -> tuple[Design, Floats | None]:
        """Check the data, and note what later data must have. Also give the raw weights."""
        for stale in ("feature_names_in_", "covariate_names_in_", "coef_"):
            self.__dict__.pop(stale, None)
        with user_errors():
            X, y, event = self._read_rows(X, y)
        names = getattr(self, "feature_names_in_", None)
        if names is not None and len(set(names)) < len(names):
            raise L0FusionError("Columns of X share a name. Give each its own.")
        matrix, covariate_names = read_covariates(covariates, len(y))
        if covariate_names:
            self.covariate_names_in_ = np.array(covariate_names, dtype=object)
        offset = self._read_offset(offset, len(y))
        if entry is not None and self._family != "cox":
            raise L0FusionError(f"{type(self).__name__} takes no entry times. Leave them out.")
        if within is not None and self._family == "quantile":
            raise L0FusionError(f"{type(self).__name__} cannot absorb sets. Leave within out.")
        self._needs_offset = offset is not None
        self._names: Sequence[str] = NumberedNames(X.shape[1]) if names is None else tuple(names)
        self._is_feature, features = self._find_features(), self._names
        if not self._is_feature.all():
            features = tuple(compress(self._names, self._is_feature))
            X, matrix = X[:, self._is_feature], np.hstack([X[:, ~self._is_feature], matrix])
        design = Design.build(
            X,
            y,
            matrix,
            features,
            self._has_intercept(),
            family=self._likelihood(),
            event=event,
            offset=offset,
            within=read_labels(within, "within", "set", len(y)),
            entry=read_entry(entry, len(y)),
        )
        if within is not None and not self._has_intercept():
            raise L0FusionError("within gives each set an intercept. Leave fit_intercept at True.")
        weights = read_weights(sample_weight, len(y))
        cluster = read_labels(groups, "groups", "cluster", len(y))
        design = sampled(design, weights, cluster, self._folds(design, cluster))
        self._check(design)
        return design, weights

    def _find_features(self) -> Bools:
        is_feature, given = np.ones(len(self._names), np.bool_), self.covariate_columns
        if given is not None:
            listed = given if np.iterable(given) and not isinstance(given, str) else [given]
            is_feature[list(*resolve([listed], self._names, "covariate_columns"))] = False
        if not is_feature.any():
            raise L0FusionError(
                "covariate_columns names every column of X. Leave some as features."
            )
        return is_feature

    def _links(self, setting: str) -> list[list[str]]:
        """Give links by name, since their column numbers count the covariates in X too."""
        links = resolve(getattr(self, setting), self._names, setting)
        return [[self._names[column] for column in members] for members in links]

    def _options(self) -> Options:
        return Options(
            solver=parameters.choice("solver", self.solver, "native", "gurobi"),
            objective=parameters.choice("objective", self.objective, "least_squares", "label_cost"),
            effort=parameters.amount("effort", self.effort, zero_allowed=True),
            time_limit=parameters.amount("time_limit", self.time_limit, zero_allowed=False),
            threads=parameters.threads(self.n_jobs),
            seed=parameters.seed(self.random_state),
        )

    def _settings(self, design: Design) -> ChainSettings:
        """Give the parameters as the workflow's settings."""
        options = self._options()
        return ChainSettings(
            solver=SolverSettings(
                name=options.solver, effort=options.effort, time_limit=options.time_limit
            ),
            model=ModelSettings(
                allow_zero=parameters.flag("allow_zero", self.allow_zero),
                objective=options.objective,
                must_link=self._links("must_link"),
                cannot_link=self._links("cannot_link"),
                cannot_link_zero=parameters.flag("cannot_link_zero", self.cannot_link_zero),
            ),
            seed=options.seed,
        )

    def _inputs(
        self, X: Any, y: Any, covariates: Any = None, **by_row: Any
    ) -> tuple[Design, ChainSettings, Ints]:
        """Give what the chain's stages take, and the rows in it. Leave this estimator as it is."""
        twin = type(self)(**self.get_params(deep=False))
        design, weights = twin._read(X, y, covariates, **by_row)
        rows = np.arange(design.n_samples) if weights is None else np.flatnonzero(weights)
        return design, twin._settings(design), rows

    def _store(self, fit: Fit) -> None:
        alpha, has_intercept = fit.covariate_coef, self._has_intercept()
        self.intercept_ = float(alpha[0]) if has_intercept else 0.0
        self.covariate_coef_ = alpha[1:] if has_intercept else alpha
        is_feature = self._is_feature
        self.coef_, self.labels_ = np.empty(len(is_feature)), np.full(len(is_feature), -1)
        self.coef_[is_feature], self.labels_[is_feature] = fit.coef, fit.labels
        self.coef_[~is_feature] = self.covariate_coef_[: np.sum(~is_feature)]
        self.n_groups_ = fit.solution.n_groups
        self.deviance_ = float(fit.solution.deviance)
        self.lower_bound_ = float(fit.solution.lower_bound)
        self.status_ = fit.solution.status

    def _predictor(self, X: Any, covariates: Any, offset: Any = None) -> Floats:
        """Give the linear predictor, and refuse columns other than those of the fit."""
        check_is_fitted(self, "coef_")
        with user_errors():
            X = validate_data(self, X, dtype=PRECISIONS, reset=False)
        matrix, names = read_covariates(covariates, len(X))
        apart = self.covariate_coef_[np.sum(self.labels_ < 0) :]
        if matrix.shape[1] != len(apart):
            raise L0FusionError(
                f"The model was fitted with {len(apart)} covariates, "
                f"but {matrix.shape[1]} were given."
            )
        if names and names != (fitted := list(getattr(self, "covariate_names_in_", names))):
            raise L0FusionError(f"covariates must have the columns {fitted}, in that order.")
        if self._needs_offset and offset is None:
            raise L0FusionError(
                "The model was fitted with an offset. Pass these rows' offset, or 0 for rates."
            )
        offset = self._read_offset(offset, len(X))
        predictor = Matrix.of(X) @ self.coef_ + matrix @ apart + self.intercept_
        return predictor if offset is None else predictor + offset
