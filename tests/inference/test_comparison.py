from dataclasses import asdict, replace

import numpy as np
import pytest
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from l0fusion import L0FusionCV, L0FusionError
from l0fusion.chain import ChainSettings, Design
from l0fusion.families import Outcome
from l0fusion.inference import compare, holdout
from l0fusion.inference.records import METHODS, Comparison
from l0fusion.inference.settings import PredictionSettings


def small_model(**options):
    return L0FusionCV(n_groups=[1, 2, 3], cv=3, **options)


def column(found, method):
    return found.predictions[:, METHODS.index(method)]


def with_gains(gains, fold):
    predictions = np.full((len(fold), len(METHODS)), 3.0)
    predictions[:, METHODS.index("covariates")] = np.sqrt(9 + gains)
    return Comparison(
        fold=fold,
        outcome=Outcome(np.zeros(len(fold))),
        predictions=predictions,
        errors=predictions**2,
    )


def test_four_clusters_get_students_quantile_on_three_degrees_of_freedom():
    gains, numbers = np.array([1.0, 2.0, 4.0, 5.0]), np.arange(4)
    rows = with_gains(gains, numbers)
    clusters = replace(rows, outcome=replace(rows.outcome, cluster=numbers))
    se = gains.std(ddof=1) / 2
    assert clusters.against("covariates").upper == pytest.approx(3 + 3.182446 * se)
    assert rows.against("covariates").upper == pytest.approx(3 + 1.96 * se)


def test_simpler_methods_match_scikit_learn(study):
    X, y, covariates = study()
    found = compare(small_model(), X, y, covariates, folds=3)
    folds = PredefinedSplit(found.fold)
    for method, columns in ("covariates", covariates), ("unfused", np.hstack([X, covariates])):
        expected = cross_val_predict(LinearRegression(), columns, y, cv=folds)
        np.testing.assert_allclose(column(found, method), expected)
    assert found.verdict == "better"


def test_the_lasso_is_as_good_as_scikit_learns(study):
    X, y, _ = study(n=150, p=120)
    found = compare(small_model(), X, y, folds=3)
    theirs = cross_val_predict(LassoCV(cv=3, eps=0.02), X, y, cv=PredefinedSplit(found.fold))
    assert found.mse[METHODS.index("lasso")] == pytest.approx(np.mean((y - theirs) ** 2), rel=0.1)


def test_one_dominant_effect_does_not_hold_the_lasso_back():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 160))
    y = 20 * X[:, 0] + X[:, 1:5].sum(axis=1) + rng.normal(size=150)
    found = compare(small_model(), X, y, folds=2)
    assert found.mse[METHODS.index("lasso")] < 2.5


@pytest.mark.parametrize("protocol", ["nested", "paper"])
def test_no_method_sees_the_outcomes_that_it_predicts(study, protocol):
    X, y, covariates = study(p=150)
    first = compare(small_model(protocol=protocol), X, y, covariates, folds=2)
    held_out = first.fold == 0
    y[held_out] = 10 * X[held_out, 20]
    second = compare(small_model(protocol=protocol), X, y, covariates, folds=2)
    np.testing.assert_array_equal(second.predictions[held_out], first.predictions[held_out])
    assert (second.predictions[~held_out] != first.predictions[~held_out]).all()


@pytest.mark.parametrize("seed", range(5))
def test_noise_never_beats_the_covariates(study, seed):
    assert compare(small_model(), *study(seed, signal=0), folds=3).verdict != "better"


@pytest.mark.parametrize(
    ("gain", "fold_spread", "verdict"),
    [(1, 0, "better"), (-1, 0, "worse"), (0.05, 0, "unclear"), (1, 3, "unclear")],
)
def test_the_verdict_weighs_the_gain_against_both_kinds_of_scatter(gain, fold_spread, verdict):
    fold = np.repeat(np.arange(4), 50)
    found = with_gains(gain + np.tile([-1, 1], 100) + fold_spread * (-1) ** fold, fold)
    assert found.against("covariates").gain == pytest.approx(gain)
    assert found.verdict == verdict
    assert found.against("lasso").verdict == "unclear"


def test_rounding_decides_no_verdict():
    found = with_gains(np.full(40, 1e-13), np.arange(40) % 4)
    assert found.against("covariates") == (0, 0, 0)


def test_the_interval_covers_a_skewed_gain_from_both_sides():
    rng, fold = np.random.default_rng(0), np.arange(100) % 5
    found = [with_gains(rng.chisquare(1, 100), fold).against("covariates") for _ in range(2000)]
    assert 0.005 < np.mean([contrast.lower > 1 for contrast in found]) < 0.035
    assert 0.005 < np.mean([contrast.upper < 1 for contrast in found]) < 0.035


def test_batches_threads_and_storage_change_nothing(study, tmp_path):
    X, y, covariates = study(p=130)
    design = Design.build(X, y, np.column_stack([covariates, np.arange(120) == 7]))
    inputs = design, ChainSettings(cv={"groups": [2], "folds": 2}), PredictionSettings(folds=3)
    whole = holdout.predict_folds(*inputs, range(3))
    holdout.predict_folds(*inputs, [2, 0], threads=2).save(tmp_path / "part.npz")
    parts = [holdout.predict_folds(*inputs, [1]), Comparison.load(tmp_path / "part.npz")]
    np.testing.assert_equal(asdict(holdout.combine(parts)), asdict(whole))
    assert whole.mse[0] < 2


@pytest.mark.parametrize("options", [{"n": 14}, {"n": 30, "folds": 31}])
def test_too_few_rows(study, options):
    with pytest.raises(L0FusionError, match=r"Too few rows.*prediction\.folds"):
        compare(small_model(), *study(n=options["n"]), folds=options.get("folds", 5))
