"""What each likelihood's two estimators share: reading y, predicting and scoring."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, mean_poisson_deviance, r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from l0fusion.chain import Design, Fit
from l0fusion.errors import L0FusionError
from l0fusion.estimators.arrays import PRECISIONS, read_offset, read_survival, user_errors
from l0fusion.estimators.base import FusionModel
from l0fusion.estimators.docstrings import documented
from l0fusion.estimators.sampling import read_weights
from l0fusion.families import FAMILIES
from l0fusion.families.concordance import concordant_pairs
from l0fusion.numerics.arrays import Floats


class GaussianModel(RegressorMixin, FusionModel):
    _family = "gaussian"

    def _check(self, design: Design) -> None:
        """At a given K, least squares fits even a constant outcome."""

    def _fit(self, X: Any, y: Any, covariates: Any, **by_row: Any) -> Self:
        self.rss_ = super()._fit(X, y, covariates, **by_row).deviance_
        return self

    @documented()
    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """Predict the outcome.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            Each row's fitted mean.

        Examples
        --------
        >>> from l0fusion import L0Fusion
        >>> X, y = [[0, 0], [1, 0], [0, 1], [1, 1]], [1, 3, 3, 5]
        >>> L0Fusion(n_groups=1).fit(X, y).predict([[2, 1]]).round(2)
        array([7.])
        """
        return self._predictor(X, covariates)

    @documented()
    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Give the R² of the predictions.

        Parameters
        ----------
        $parameters

        Returns
        -------
        float
            The share of the outcome's variance that they explain.

        Examples
        --------
        >>> from l0fusion import L0Fusion
        >>> X, y = [[0, 0], [1, 0], [0, 1], [1, 1]], [1, 3, 3, 5]
        >>> round(L0Fusion(n_groups=1).fit(X, y).score(X, y), 2)
        1.0
        """
        return float(r2_score(y, self.predict(X, covariates), sample_weight=sample_weight))


class LogisticModel(ClassifierMixin, FusionModel):
    _family = "binomial"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _read_rows(self, X: Any, y: Any) -> tuple[Floats, Floats, Floats | None]:
        try:
            X, y = validate_data(self, X, y, dtype=PRECISIONS)
            classes, is_case = np.unique(y, return_inverse=True)
        except TypeError:
            if np.asarray(X).dtype == object:
                raise
            raise L0FusionError("y has missing or mixed labels. Drop or recode them.") from None
        # scikit-learn's checks look for "one class", "continuous" and the last error's opening.
        if len(classes) == 1:
            raise L0FusionError(f"y has one class, {classes[0]}. Give both cases and controls.")
        if len(classes) > 2:
            is_continuous = classes.dtype.kind == "f" and np.any(classes % 1)
            cure = "For a continuous y, use L0Fusion" if is_continuous else "Merge them into two"
            raise L0FusionError(
                f"Only binary classification is supported. y has {len(classes)} values. {cure}."
            )
        self.classes_ = classes
        return X, is_case.astype(np.float64), None

    @documented()
    def decision_function(self, X: Any, covariates: Any = None) -> Floats:
        """Give the log odds of being a case.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            The log odds of `classes_[1]`.

        Examples
        --------
        >>> from l0fusion import L0FusionLogistic
        >>> X, y = [[0]] * 4 + [[1]] * 4, ["no", "no", "no", "yes", "no", "yes", "yes", "yes"]
        >>> model = L0FusionLogistic().fit(X, y)
        >>> model.decision_function([[0], [1]]).round(2)
        array([-1.1,  1.1])
        """
        return self._predictor(X, covariates)

    @documented()
    def predict_proba(self, X: Any, covariates: Any = None) -> Floats:
        """Give the probability of each class.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n, 2)
            One column for each of `classes_`.

        Examples
        --------
        >>> from l0fusion import L0FusionLogistic
        >>> X, y = [[0]] * 4 + [[1]] * 4, ["no", "no", "no", "yes", "no", "yes", "yes", "yes"]
        >>> model = L0FusionLogistic().fit(X, y)
        >>> model.predict_proba([[1]]).round(2)
        array([[0.25, 0.75]])
        """
        log_odds, mean = self._predictor(X, covariates), FAMILIES[self._family].mean
        return np.column_stack([mean(-log_odds), mean(log_odds)])

    @documented()
    def predict(self, X: Any, covariates: Any = None) -> Any:
        """Give the likelier class.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            One of `classes_` for each row.

        Examples
        --------
        >>> from l0fusion import L0FusionLogistic
        >>> X, y = [[0]] * 4 + [[1]] * 4, ["no", "no", "no", "yes", "no", "yes", "yes", "yes"]
        >>> model = L0FusionLogistic().fit(X, y)
        >>> model.predict([[0], [1]]).tolist()
        ['no', 'yes']
        """
        is_case = self._predictor(X, covariates) > 0
        return self.classes_[is_case.astype(int)]

    @documented()
    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Give the accuracy of the predictions.

        Parameters
        ----------
        $parameters

        Returns
        -------
        float
            The share of rows whose class is predicted.

        Examples
        --------
        >>> from l0fusion import L0FusionLogistic
        >>> X, y = [[0]] * 4 + [[1]] * 4, ["no", "no", "no", "yes", "no", "yes", "yes", "yes"]
        >>> model = L0FusionLogistic().fit(X, y)
        >>> model.score(X, y)
        0.75
        """
        predicted = self._predictor(X, covariates) > 0
        # scikit-learn's metrics would take labels such as 0.5 and 1.5 for a continuous outcome.
        is_class = np.ravel(y)[:, None] == self.classes_
        if not is_class.any(axis=1).all():
            raise L0FusionError(f"y must have the labels of the fit, {self.classes_.tolist()}.")
        return float(accuracy_score(is_class[:, 1], predicted, sample_weight=sample_weight))


class PoissonModel(RegressorMixin, FusionModel):
    _family = "poisson"
    _takes_offset = True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    @documented()
    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        within: Any = None,
    ) -> Self:
        """Fit the model, with an offset if the rows were observed for unequal times.

        Parameters
        ----------
        $parameters

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0FusionPoisson
        >>> X, y = [[0], [0], [1], [1]], [1, 3, 5, 7]
        >>> model = L0FusionPoisson().fit(X, y, offset=np.log([1, 1, 2, 2]))
        >>> np.exp(model.coef_).round(2)
        array([1.5])
        """
        design = {"sample_weight": sample_weight, "groups": groups, "within": within}
        return self._fit(X, y, covariates, offset=offset, **design)

    def _check(self, design: Design) -> None:
        super()._check(design)
        # scikit-learn's checks fit fractions, so these cannot be refused.
        if np.any(design.y % 1):
            warnings.warn(
                "y has fractional counts. For a rate, give the count, and the logarithm of the "
                "exposure as offset.",
                stacklevel=5,
            )

    def _store(self, fit: Fit) -> None:
        super()._store(fit)
        self.dispersion_ = fit.dispersion

    @documented()
    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> Floats:
        """Give the expected count. After a fit with an offset, `offset=0` gives the rate.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            Each row's fitted mean.

        Examples
        --------
        >>> from l0fusion import L0FusionPoisson
        >>> X, y = [[0], [0], [1], [1]], [1, 3, 5, 7]
        >>> L0FusionPoisson().fit(X, y).predict([[0], [1]]).round(2)
        array([2., 6.])
        """
        return FAMILIES[self._family].mean(self._predictor(X, covariates, offset))

    @documented()
    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        covariates: Any = None,
        *,
        offset: Any = None,
    ) -> float:
        """Give D², the share of the deviance that the predictions explain.

        Parameters
        ----------
        $parameters

        Returns
        -------
        float
            1 minus their deviance over that of one common rate.

        Examples
        --------
        >>> from l0fusion import L0FusionPoisson
        >>> X, y = [[0], [0], [1], [1]], [1, 3, 5, 7]
        >>> round(L0FusionPoisson().fit(X, y).score(X, y), 2)
        0.75
        """
        mean = self.predict(X, covariates, offset=offset)
        exposure = np.exp(read_offset(0.0 if offset is None else offset, len(mean)))
        with user_errors():
            deviance = mean_poisson_deviance(y, mean, sample_weight=sample_weight)
        count, exposed = (np.average(np.ravel(v), weights=sample_weight) for v in (y, exposure))
        null = count and mean_poisson_deviance(
            y, exposure * count / exposed, sample_weight=sample_weight
        )
        # Like R², it is 0 where there is nothing to explain.
        return float(1 - deviance / null) if null else 0.0


class CoxModel(FusionModel):
    _family = "cox"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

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
        entry: Any = None,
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
        >>> from l0fusion import L0FusionCox
        >>> X, y = [[1], [0], [1], [0]], [[1, 1], [2, 1], [3, 1], [4, 0]]
        >>> L0FusionCox().fit(X, y, entry=[0, 0, 1.5, 0]).coef_.round(2)
        array([1.17])
        """
        design = {"sample_weight": sample_weight, "groups": groups, "within": within}
        return self._fit(X, y, covariates, entry=entry, **design)

    def _has_intercept(self) -> bool:
        """The partial likelihood ignores an intercept, but the chain centres by it."""
        return True

    def _read_rows(self, X: Any, y: Any) -> tuple[Floats, Floats, Floats | None]:
        X = validate_data(self, X, dtype=PRECISIONS)
        return X, *read_survival(y, len(X))

    def _store(self, fit: Fit) -> None:
        super()._store(fit)
        self.intercept_ = 0.0

    @documented()
    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """Give the log hazard, relative to a row of zeros.

        Parameters
        ----------
        $parameters

        Returns
        -------
        ndarray of shape (n,)
            Each row's linear predictor. A higher one means an earlier event.

        Examples
        --------
        >>> from l0fusion import L0FusionCox
        >>> X, y = [[1], [0], [1], [0]], [[1, 1], [2, 1], [3, 1], [4, 0]]
        >>> L0FusionCox().fit(X, y).predict([[0], [1]]).round(2)
        array([0.  , 0.94])
        """
        return self._predictor(X, covariates)

    @documented()
    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Give Harrell's concordance, as R's survival package does.

        Parameters
        ----------
        $parameters

        Returns
        -------
        float
            The share of comparable pairs of rows that the predictions put in the right order. A
            pair counts as the product of its weights.

        Examples
        --------
        >>> from l0fusion import L0FusionCox
        >>> X, y = [[1], [0], [1], [0]], [[1, 1], [2, 1], [3, 1], [4, 0]]
        >>> round(L0FusionCox().fit(X, y).score(X, y), 2)
        0.67
        """
        risk = self.predict(X, covariates)
        concordant, comparable = concordant_pairs(
            *read_survival(y, len(risk)), risk, read_weights(sample_weight, len(risk))
        )
        if not comparable:
            raise L0FusionError("No row outlives an event, so none can be ranked. Score more rows.")
        return concordant / comparable
