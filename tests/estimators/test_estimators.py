import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from l0fusion import L0Fusion, L0FusionCV, L0FusionError

QUICK = [L0Fusion(2), L0FusionCV([1, 2], cv=3)]


def table(n=80):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 6)), columns=list("abcdef"))
    covariates = pd.DataFrame({"age": rng.normal(50, 9, n), "sex": rng.integers(0, 2, n)})
    y = 5 + X @ [2, 2, -1, -1, 0, 0] + covariates @ [0.1, 1] + 0.1 * rng.normal(size=n)
    return X, y, covariates


@parametrize_with_checks([L0Fusion(), L0FusionCV([1, 2], cv=3, effort=0)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", QUICK)
def test_fit_with_names_and_covariates(model):
    check_dataframe_column_names_consistency(type(model).__name__, model)
    X, y, covariates = table()
    model.fit(X, y, covariates)
    assert model.feature_names_in_.tolist() == list("abcdef")
    assert model.covariate_names_in_.tolist() == ["age", "sex"]
    assert model.labels_.tolist() == [2, 2, 1, 1, 0, 0]
    sums = np.column_stack([np.ones(80), covariates, X.a + X.b, X.c + X.d])
    expected, [rss], *_ = np.linalg.lstsq(sums, y)
    found = [model.intercept_, *model.covariate_coef_, *model.coef_[[0, 2]]]
    np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(model.predict(X, covariates), sums @ expected)
    assert (model.status_, model.n_groups_) == ("optimal", 2)
    assert [model.rss_, model.lower_bound_] == pytest.approx([rss, rss])
    model.fit(X.to_numpy(), y.to_numpy())
    assert not hasattr(model, "feature_names_in_")
    assert not hasattr(model, "covariate_names_in_")


@pytest.mark.parametrize(
    "model",
    [
        L0Fusion(6, fit_intercept=False),
        L0FusionCV(6, protocol="nested", allow_zero=False, fit_intercept=False),
    ],
)
def test_without_an_intercept(model):
    X, y, _ = table()
    np.testing.assert_allclose(model.fit(X, y).coef_, np.linalg.lstsq(X, y)[0])
    assert model.intercept_ == 0


@pytest.mark.parametrize("kind", [L0Fusion, L0FusionCV])
def test_links_by_name_or_number(kind):
    X, y, covariates = table()
    model = kind(3, must_link=[{"c", 4}], cannot_link=[(0, "b")]).fit(X, y, covariates)
    assert model.labels_[2] == model.labels_[4]
    assert model.labels_[0] != model.labels_[1]


def test_cv_results_hold_the_choice():
    model = L0FusionCV(range(1, 4), cv=4, n_jobs=-1).fit(*table())
    results, best = model.cv_results_, model.best_index_
    assert len(results["mse"]) == 3 * 7
    assert results["max_nonzero"][best] == model.max_nonzero_
    assert results["n_groups"][best] == model.n_groups_


def test_covariates_follow_the_rows_through_scikit_learns_cv():
    X, y, covariates = table()
    with config_context(enable_metadata_routing=True):
        model = L0Fusion(2).set_fit_request(covariates=True).set_score_request(covariates=True)
        assert cross_val_score(model, X, y, params={"covariates": covariates}).min() > 0.99


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (L0Fusion(0), "n_groups"),
        (L0Fusion(2.5), "n_groups"),
        (L0Fusion(max_nonzero=-1), "max_nonzero"),
        (L0Fusion(solver="cplex"), "'native' or 'gurobi'"),
        (L0Fusion(time_limit=0), "time_limit"),
        (L0Fusion(n_jobs=0), "n_jobs"),
        (L0Fusion(allow_zero="no"), "allow_zero"),
        (L0Fusion(must_link=["a", "b"]), "list of sets"),
        (L0Fusion(must_link=[["a", "z"]]), "'z'"),
        (L0Fusion(cannot_link=[[0, 6]]), "0 to 5"),
        (L0FusionCV([]), "n_groups"),
        (L0FusionCV(cv=1), "cv"),
        (L0FusionCV(cv=81), "Too few rows"),
        (L0FusionCV(criterion="aic"), "criterion"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(L0FusionError, match=message):
        model.fit(*table())


def test_bad_covariates_are_named():
    X, y, covariates = table()
    model = L0Fusion(2).fit(X, y, covariates)
    for given, message in [
        (None, "2 covariates"),
        (covariates[["sex", "age"]], "order"),
        (covariates[:5], "5 rows"),
        (covariates.assign(sex="f"), "0/1 columns"),
        (covariates.assign(age=np.nan), "finite"),
    ]:
        with pytest.raises(L0FusionError, match=message):
            model.predict(X, given)
