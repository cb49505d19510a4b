"""The logistic, Poisson and Cox estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from l0fusion import (
    L0FusionCox,
    L0FusionCoxCV,
    L0FusionError,
    L0FusionLogistic,
    L0FusionLogisticCV,
    L0FusionPoisson,
    L0FusionPoissonCV,
    inference,
)
from l0fusion.studies.designs import draw_outcome

N, LABELS = 500, [2, 2, 1, 1, 0]
QUICK = {"n_groups": [1, 2], "cv": 3, "effort": 0}
EXACT = {"solver": "newton-cholesky", "tol": 1e-12}
_rng = np.random.default_rng(0)
X, Z, OFFSET = _rng.normal(size=(N, 5)), _rng.normal(size=(N, 1)), _rng.normal(size=N)
PREDICTOR = X @ [0.7, 0.7, -0.6, -0.6, 0] + 0.3 * Z[:, 0]
SUMS = np.column_stack([Z, X[:, :2].sum(axis=1), X[:, 2:4].sum(axis=1)])
CASE = draw_outcome(_rng, "binomial", PREDICTOR)[0]
COUNT = draw_outcome(_rng, "poisson", PREDICTOR + OFFSET)[0]
TIME, EVENT = draw_outcome(_rng, "cox", PREDICTOR)
SURVIVAL = np.column_stack([TIME, EVENT])


def terms(model):
    assert model.labels_.tolist() == LABELS
    return [*model.covariate_coef_, *model.coef_[[0, 2]]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        L0FusionLogistic(),
        L0FusionPoisson(),
        L0FusionLogisticCV(**QUICK),
        L0FusionPoissonCV(**QUICK),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("classes", [[False, True], [1, 2], ["healthy", "ill"], [0.5, 1.5]])
def test_logistic_equals_scikit_learn_on_the_groups_sums(classes):
    y = np.array(classes)[CASE.astype(int)]
    model = L0FusionLogistic(2).fit(X, y, Z)
    expected = LogisticRegression(C=np.inf, **EXACT).fit(SUMS, CASE)
    np.testing.assert_allclose(terms(model), expected.coef_[0], rtol=1e-5)
    chances = expected.predict_proba(SUMS)
    np.testing.assert_allclose(model.predict_proba(X, Z), chances, rtol=1e-4)
    assert model.classes_.tolist() == classes
    assert model.predict(X, Z).tolist() == [classes[k] for k in chances.argmax(axis=1)]
    assert model.score(X, y, covariates=Z) == expected.score(SUMS, CASE)
    with pytest.raises(L0FusionError, match="labels of the fit"):
        model.score(X, CASE + 7, covariates=Z)
    deviance = -2 * np.log(chances[np.arange(N), CASE.astype(int)]).sum()
    assert [model.deviance_, model.lower_bound_] == pytest.approx([deviance, deviance])
    assert model.status_ == "optimal"


def test_poisson_with_an_offset_equals_scikit_learn_on_weighted_rates():
    model, exposure = L0FusionPoisson(2).fit(X, COUNT, Z, offset=OFFSET), np.exp(OFFSET)
    expected = PoissonRegressor(alpha=0, **EXACT).fit(SUMS, COUNT / exposure, exposure)
    np.testing.assert_allclose(terms(model), expected.coef_, rtol=1e-5)
    rate = expected.predict(SUMS)
    np.testing.assert_allclose(model.predict(X, Z, offset=0), rate, rtol=1e-4)
    mean = model.predict(X, Z, offset=OFFSET)
    np.testing.assert_allclose(mean, rate * exposure, rtol=1e-4)
    explained = expected.score(SUMS, COUNT / exposure, exposure)
    assert model.score(X, COUNT, covariates=Z, offset=OFFSET) == pytest.approx(explained)
    assert model.dispersion_ == pytest.approx(np.sum((COUNT - mean) ** 2 / mean) / (N - 4))
    with pytest.raises(L0FusionError, match="fitted with an offset"):
        model.predict(X, Z)


def test_the_offset_follows_the_rows_through_scikit_learns_cv():
    with config_context(enable_metadata_routing=True):
        model = L0FusionPoisson(2).set_fit_request(offset=True).set_score_request(offset=True)
        routed = cross_val_score(model, X, COUNT, params={"offset": OFFSET})
    assert routed.mean() > cross_val_score(L0FusionPoisson(2), X, COUNT).mean() + 0.2


def test_cox_maximises_the_partial_likelihood_and_has_no_intercept():
    model = L0FusionCox(2).fit(X + 5, SURVIVAL, Z)
    risk = model.predict(X + 5, Z)
    np.testing.assert_allclose(risk, (X + 5) @ model.coef_ + Z @ model.covariate_coef_)
    assert model.intercept_ == 0
    at_risk = (TIME[:, None] <= TIME) * np.exp(SUMS @ terms(model))
    totals = at_risk.sum(axis=1)
    np.testing.assert_allclose(EVENT @ (SUMS - at_risk @ SUMS / totals[:, None]), 0, atol=1e-3)
    assert model.deviance_ == pytest.approx(-2 * EVENT @ (SUMS @ terms(model) - np.log(totals)))
    comparable = (TIME[:, None] < TIME) & (EVENT[:, None] == 1)
    concordance = (risk[:, None] > risk)[comparable].mean()
    assert model.score(X + 5, SURVIVAL, covariates=Z) == pytest.approx(concordance)
    without = L0FusionCox(2, fit_intercept=False).fit(X + 5, SURVIVAL, Z)
    np.testing.assert_array_equal(without.predict(X + 5, Z), risk)


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"years": TIME, "died": EVENT == 1}),
        np.column_stack([TIME, EVENT + 1]),
        np.rec.fromarrays([EVENT == 1, TIME], names="status,days"),
        np.rec.fromarrays([TIME, EVENT == 1], names="days,status"),
    ],
)
def test_every_form_of_a_survival_outcome_scores_alike(y):
    pipeline = make_pipeline(StandardScaler(), L0FusionCox(2))
    scores = cross_val_score(pipeline, X, y, cv=2)
    np.testing.assert_array_equal(scores, cross_val_score(pipeline, X, SURVIVAL, cv=2))
    assert scores.min() > 0.7


@pytest.mark.parametrize(
    ("fixed", "tuned", "y", "extra"),
    [
        (L0FusionLogistic, L0FusionLogisticCV, np.where(CASE, "yes", "no"), {}),
        (L0FusionPoisson, L0FusionPoissonCV, COUNT, {"offset": OFFSET}),
        (L0FusionCox, L0FusionCoxCV, SURVIVAL, {}),
    ],
)
def test_tuning_and_the_four_analyses(fixed, tuned, y, extra):
    at_two = fixed(2).fit(X, y, Z, **extra)
    model = tuned(protocol="nested", **QUICK).fit(X, y, Z, **extra)
    np.testing.assert_allclose(terms(model), terms(at_two), rtol=1e-5)
    for fitted in at_two, model:
        stable = inference.stability(fitted, X, y, Z, subsamples=3, **extra)
        assert stable.selection_frequency[:4].min() == 1
        assert inference.margins(fitted, X, y, Z, **extra).rss_rise.min() > 0
    found = inference.intervals(clone(model), X, y, Z, inner_folds=3, **extra)
    np.testing.assert_array_less(np.abs(found.estimate - [-0.6, 0.7, 0.3]), 3 * found.se)
    assert inference.compare(model, X, y, Z, folds=3, inner_folds=3, **extra).verdict == "better"


@pytest.mark.parametrize(
    "model",
    [L0FusionLogistic(2), L0FusionLogisticCV(**QUICK), L0FusionLogisticCV(2, protocol="shrunk")],
)
def test_separation_warns_and_stays_finite(model):
    y = X[:, 0] > 0
    with pytest.warns(UserWarning, match="(?i)separat"):
        model.fit(X, y)
    assert np.isfinite(model.coef_).all() and model.status_ == "feasible"
    assert model.score(X, y) > 0.98


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (L0FusionLogistic(), np.ones(N), "one class"),
        (L0FusionLogistic(), np.arange(N) % 3, "3 values. Merge"),
        (L0FusionLogistic(), TIME, "use L0Fusion"),
        (L0FusionLogistic(), np.array([None, "a", "b", "a"] * (N // 4)), "missing"),
        (L0FusionLogisticCV(), np.arange(N) < 1, "rarer class"),
        (L0FusionPoisson(), COUNT - 1, "(?i)negative"),
        (L0FusionPoisson(), np.zeros(N), "Every count is zero"),
        (L0FusionCox(), TIME, "two columns"),
        (L0FusionCox(), None, "two columns"),
        (L0FusionCox(), SURVIVAL[:9], "9 rows"),
        (L0FusionCox(), SURVIVAL[:, ::-1], "time first"),
        (L0FusionCox(), np.column_stack([TIME, np.arange(N) % 3]), "competing"),
        (L0FusionCox(), np.rec.fromarrays([TIME, EVENT]), "boolean event"),
        (L0FusionCox(), SURVIVAL * [1, 0], "event"),
        (L0FusionCox(), SURVIVAL - [1, 0], "(?i)negative"),
    ],
)
def test_bad_outcomes_are_named(model, y, message):
    with pytest.raises(L0FusionError, match=message):
        model.fit(X, y)


def test_fractional_counts_warn_where_they_were_given():
    with pytest.warns(UserWarning, match="fractional") as caught:
        L0FusionPoisson(2).fit(X, COUNT / 2)
    assert caught[0].filename == __file__


def test_bad_offsets_are_named():
    for offset, message in [(OFFSET[:5], "5 rows"), (-np.inf, "positive"), (X, "one column")]:
        with pytest.raises(L0FusionError, match=message):
            L0FusionPoisson().fit(X, COUNT, offset=offset)
    with pytest.raises(L0FusionError, match="takes no offset"):
        inference.intervals(L0FusionCoxCV(), X, SURVIVAL, offset=OFFSET)
