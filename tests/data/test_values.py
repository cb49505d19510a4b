import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import StandardScaler

from l0fusion import L0FusionError
from l0fusion.data import describe

FEATURE = "2,4-D"


@pytest.fixture
def gappy(monkeypatch):
    """Features with ever more missing values, in a matrix of several blocks."""
    monkeypatch.setattr("l0fusion.data.limits.BLOCK_CELLS", 100)
    random = np.random.default_rng(2)
    X = random.lognormal(size=(60, 40))
    X[random.random(X.shape) < random.permutation(np.linspace(0, 0.6, 40) ** 3)] = np.nan
    table = pd.DataFrame(X).add_prefix("f").assign(bmi=random.normal(size=60))
    table.loc[5, "bmi"] = np.nan
    return table


def test_incomplete_rows_are_dropped_and_explained(frame, fit):
    frame.loc[[0, 1], FEATURE] = frame.loc[[1], "site"] = frame.loc[[9], "100.10"] = np.nan
    dataset, preparation = fit(frame, exclude="100.10")
    assert dataset.sample_ids == list(frame.id[2:])
    assert preparation.warnings == [
        "Dropped 2 of 30 rows with missing values, in 2,4-D (2), site (1)."
    ]


def test_losing_over_half_the_rows_stops(frame, fit):
    frame.loc[:14, FEATURE] = np.nan
    assert len(fit(frame)[0].y) == 15
    frame.loc[15, "age"] = np.nan
    with pytest.raises(L0FusionError, match=r"16 of 30.*2,4-D \(15\).*max_missing.*half_minimum"):
        fit(frame)
    assert len(fit(frame, max_row_loss=0.6)[0].y) == 14


def test_cap_then_complete_rows(gappy, fit):
    dataset, _ = fit(gappy, id=None, covariates=[], max_missing=0.04, scale="none")
    table = gappy.dropna(subset="bmi")
    expected = table.loc[:, table.isna().mean() <= 0.04].dropna().drop(columns="bmi")
    assert 8 < expected.shape[1] < 40
    assert len(expected) < 59
    assert dataset.feature_names == list(expected)
    np.testing.assert_array_equal(dataset.X, expected)


def test_median_log_and_scale_match_scikit_learn(gappy, fit):
    dataset, _ = fit(gappy, id=None, covariates=[], impute="median", log_features=True)
    filled = SimpleImputer(strategy="median").fit_transform(gappy.drop(index=5, columns="bmi"))
    np.testing.assert_allclose(
        dataset.X, StandardScaler().fit_transform(np.log(filled)), atol=1e-13
    )


def test_half_minimum(frame, fit):
    frame.loc[[0, 1, 2], FEATURE] = [np.nan, 0.0, 0.004]
    assert fit(frame, impute="half_minimum", scale="none")[0].X[0, 1] == 0.002
    frame.loc[1, FEATURE] = -1
    with pytest.raises(L0FusionError, match="negative values"):
        fit(frame, impute="half_minimum")


def test_only_features_of_measured_samples_are_imputed(frame, fit):
    frame.iloc[0, 4:] = frame.loc[1, "bmi"] = frame.loc[2, "site"] = np.nan
    frame.loc[3, FEATURE] = np.nan
    assert fit(frame, impute="median")[0].sample_ids == list(frame.id[3:])


def test_missing_values_of_the_user(frame, fit):
    frame.loc[0, "age"], frame.loc[1, FEATURE], frame.loc[2, "site"] = -9, -9, "Refused"
    assert len(fit(frame, missing_values=[-9, "refused"])[0].y) == 27
    assert len(fit(frame, missing_values={"a*": -9})[0].y) == 29


def test_values_below_a_limit(frame, fit):
    frame[FEATURE] = ["<0.2", "< 0,5", "<LOD", "n.d.", *frame[FEATURE][4:]]
    with pytest.raises(L0FusionError, match=r"row 1 .*'<0.2'.*below_limit"):
        fit(frame)
    with pytest.raises(L0FusionError, match=r"row 3 .*'<LOD'.*detection_limits"):
        fit(frame, below_limit="limit_over_sqrt2")
    limits = {FEATURE: 0.1, "*": 9}
    dataset, preparation = fit(
        frame, below_limit="limit_over_sqrt2", detection_limits=limits, scale="none"
    )
    np.testing.assert_allclose(dataset.X[:4, 1], np.array([0.2, 0.5, 0.1, 0.1]) / 2**0.5)
    assert "4 values below a detection limit" in describe(preparation)
    assert len(fit(frame, below_limit="missing")[0].y) == 26


def test_a_column_mostly_below_its_limit_is_still_a_feature(frame, fit):
    frame[FEATURE] = ["<0.2"] * 28 + [1.0, 2.0]
    assert FEATURE in fit(frame, below_limit="limit_over_sqrt2")[0].feature_names


def test_logs_and_offsets(frame, fit):
    frame.loc[3, [FEATURE, "bmi"]] = 0.0
    with pytest.raises(L0FusionError, match=r"'2,4-D', row 4 .*holds 0.*log_offset"):
        fit(frame, log_features=True)
    with pytest.raises(L0FusionError, match=r"'bmi', row 4 .*log_outcome_offset"):
        fit(frame, log_outcome=True)
    settings = {"log_features": "2*", "log_offset": 0.5, "log_outcome_offset": 1, "scale": "none"}
    dataset, preparation = fit(frame, log_outcome=True, **settings)
    np.testing.assert_allclose(dataset.y, np.log1p(frame.bmi))
    np.testing.assert_allclose(dataset.X[:, 1], np.log(frame[FEATURE] + 0.5))
    np.testing.assert_array_equal(dataset.X[:, 2], frame["100.10"])
    assert "log(bmi + 1)" in describe(preparation)
    assert "log(x + 0.5) of 1 feature" in describe(preparation)


@pytest.mark.parametrize("scale", ["zscore", "none"])
def test_constant_and_duplicate_features(scale, frame, fit):
    table = frame.assign(flat=0.1, zero=0, rounding=np.resize([0.3, 0.1 + 0.2], 30))
    dataset, preparation = fit(table.assign(copy=frame[FEATURE]), scale=scale)
    assert not dataset.X[:, 4:7].any()
    assert preparation.constant_features == ["flat", "zero", "rounding"]
    assert "1 set: 2,4-D = copy." in describe(preparation)


@pytest.mark.parametrize(("factor", "shift"), [(1e-200, 0), (1e90, 0), (1, 1e9)])
def test_z_scores_at_any_magnitude(factor, shift, frame, fit):
    dataset, _ = fit(frame.assign(far=factor * frame[FEATURE] + shift))
    np.testing.assert_allclose(dataset.X[:, 4], dataset.X[:, 1], atol=1e-6)
