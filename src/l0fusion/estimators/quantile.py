"""The two estimators of a quantile, which have one parameter more than the others."""

from typing import Any

from sklearn.base import RegressorMixin
from sklearn.metrics import d2_pinball_score

from l0fusion.chain import Design
from l0fusion.estimators import parameters
from l0fusion.estimators.base import FusionModel
from l0fusion.estimators.docstrings import documented
from l0fusion.estimators.fixed import FixedModel
from l0fusion.estimators.tuned import GROUP_COUNTS, TunedModel
from l0fusion.families import Family, family_named
from l0fusion.numerics.arrays import Floats


class QuantileModel(RegressorMixin, FusionModel):
    _family = "quantile"
    quantile: float

    def _likelihood(self) -> Family:
        return family_named(self._family, parameters.fraction("quantile", self.quantile))

    def _check(self, design: Design) -> None:
        """At a given K, even a constant outcome has a best fit."""

    @documented()
    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """Predict the outcome's quantile.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            Each row's fitted quantile.

        Examples
        --------
        >>> from l0fusion import L0FusionQuantile
        >>> X, y = [[0]] * 3 + [[1]] * 3, [1, 2, 9, 4, 5, 60]
        >>> L0FusionQuantile().fit(X, y).predict([[0], [1]]).round(2)
        array([2., 5.])
        """
        return self._predictor(X, covariates)

    @documented()
    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Give D², the share of the check loss that the predictions explain.

        Parameters
        ----------
        $parameters

        Returns
        -------
        float
            1 minus their check loss over that of the best constant.

        Examples
        --------
        >>> from l0fusion import L0FusionQuantile
        >>> X, y = [[0]] * 3 + [[1]] * 3, [1, 2, 3, 4, 5, 6]
        >>> round(L0FusionQuantile().fit(X, y).score(X, y), 2)
        0.56
        """
        predicted = self.predict(X, covariates)
        return float(
            d2_pinball_score(y, predicted, sample_weight=sample_weight, alpha=self.quantile)
        )


@documented()
class L0FusionQuantile(QuantileModel, FixedModel):
    """Quantile regression with fused coefficients, at a given number of groups.

    $quantile

    $problem

    Nothing is screened or tuned. For that, or for hundreds of features, use `L0FusionQuantileCV`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    References
    ----------
    $paper

    $quantile_paper

    Examples
    --------
    >>> from l0fusion import L0FusionQuantile
    $example_features
    >>> y = eta + rng.standard_cauchy(size=600) / 2
    >>> model = L0FusionQuantile(n_groups=2).fit(X, y)
    >>> model.labels_, model.status_
    (array([2, 2, 2, 1, 1, 0]), 'optimal')
    >>> model.coef_.round(1)
    array([ 0.6,  0.6,  0.6, -0.5, -0.5,  0. ])
    """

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
        quantile: float = 0.5,
    ) -> None:
        super().__init__(
            n_groups=n_groups,
            max_nonzero=max_nonzero,
            solver=solver,
            fit_intercept=fit_intercept,
            allow_zero=allow_zero,
            objective=objective,
            must_link=must_link,
            cannot_link=cannot_link,
            time_limit=time_limit,
            n_jobs=n_jobs,
            random_state=random_state,
            cannot_link_zero=cannot_link_zero,
            effort=effort,
            covariate_columns=covariate_columns,
        )
        self.quantile = quantile


@documented(n_groups=GROUP_COUNTS)
class L0FusionQuantileCV(QuantileModel, TunedModel):
    """Quantile regression with fused coefficients, screened and tuned by cross-validation.

    $quantile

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

    $quantile_paper

    Examples
    --------
    >>> from l0fusion import L0FusionQuantileCV
    $example_features
    >>> y = eta + rng.normal(size=600)
    >>> model = L0FusionQuantileCV(n_groups=[1, 2, 3], cv=5, quantile=0.75).fit(X, y)
    >>> model.signal_p_value_, model.n_groups_, model.labels_
    (0.002, 2, array([2, 2, 2, 1, 1, 0]))
    """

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
        quantile: float = 0.5,
    ) -> None:
        super().__init__(
            n_groups=n_groups,
            cv=cv,
            protocol=protocol,
            criterion=criterion,
            screening=screening,
            max_features=max_features,
            solver=solver,
            fit_intercept=fit_intercept,
            allow_zero=allow_zero,
            objective=objective,
            must_link=must_link,
            cannot_link=cannot_link,
            cannot_link_zero=cannot_link_zero,
            effort=effort,
            time_limit=time_limit,
            n_jobs=n_jobs,
            random_state=random_state,
            signal_level=signal_level,
            covariate_columns=covariate_columns,
        )
        self.quantile = quantile
