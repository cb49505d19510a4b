import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, prepare_cohort

FEATURES = ["2,4-D", "PC[34:1]"]


def test_a_cohort_has_the_stored_scales_and_its_own_design(frame, fit, write):
    frame = frame.assign(died=np.resize([0, 1], 30), w=np.arange(30.0) + 1, home=np.arange(30) // 3)
    roles = {"event": "died", "weights": "w", "cluster": "home", "keep": "site != Bern"}
    dataset, preparation = fit(frame, family="cox", **roles)
    new = frame[:15].copy()
    new.loc[0, "died"], new.loc[2, "100.10"], new.loc[3, "w"] = np.nan, np.nan, 0
    cohort = prepare_cohort(preparation, [write(new, "new.csv")], FEATURES)
    found, rows = cohort.dataset, [1, 3, 4, 5, 6, 7, 8, 9]
    np.testing.assert_array_equal(found.X, dataset.X[rows][:, [1, 0]])
    np.testing.assert_array_equal(found.event, dataset.event[rows])
    np.testing.assert_allclose(found.weights, dataset.weights[rows] / dataset.weights[rows].mean())
    assert set(found.stratum_size) == {5}
    assert [loss.n_rows for loss in cohort.row_losses] == [5, 1, 1]
    assert "Dropped 1 of 9 rows with missing values, in died (1)." in cohort.warnings
    for column in ("w", "home", "died", "bmi", "site"):
        with pytest.raises(L0FusionError, match=column):
            prepare_cohort(preparation, [write(new.drop(columns=column))], FEATURES)


def test_a_level_that_the_cohort_lacks_leaves_its_term_out(frame, fit, write):
    cohort = prepare_cohort(fit(frame)[1], [write(frame[frame.site != "Zürich"])], FEATURES)
    assert cohort.dataset.covariate_names == ["age", "site[St Gallen]"]
    assert cohort.covariates.shape == (20, 3)


def test_a_cohort_takes_its_own_rules(frame, fit, write):
    preparation, files = fit(frame, keep="age >= 40")[1], [write(frame)]
    for keep, n_rows in (["*"], 30), (["age < 40", "not S1"], (frame.age[1:] < 40).sum()):
        assert len(prepare_cohort(preparation, files, FEATURES, keep).dataset.y) == n_rows
    for keep, message in (["T*"], "no row"), (["1 < age < 2"], "not one rule"):
        with pytest.raises(L0FusionError, match=message):
            prepare_cohort(preparation, files, FEATURES, keep)
    with pytest.raises(L0FusionError, match="--keep"):
        prepare_cohort(preparation, [write(frame.assign(age=30))], FEATURES)


def test_a_covariate_that_was_constant_is_refitted(frame, fit, write):
    cohort = prepare_cohort(fit(frame.assign(site="Bern"))[1], [write(frame)], FEATURES)
    assert cohort.dataset.covariate_names == ["age", "site[St Gallen]", "site[Zürich]"]


def draw(seed, n):
    rng = np.random.default_rng(seed)
    columns = {
        "normal": rng.normal(50, 10, n),
        "skewed": rng.lognormal(0, 1.5, n),
        "centred": rng.normal(size=n),
        "sparse": rng.lognormal(0, 1, n) * (rng.random(n) < 0.4),
        "sex": rng.integers(0, 2, n),
        "y": rng.normal(25, 3, n),
    }
    return pd.DataFrame(columns)


PLAIN = {"id": None, "outcome": "y", "covariates": "sex"}
DRAWN = ["normal", "skewed", "centred", "sparse"]


@pytest.mark.parametrize("scale", ["zscore", "none", "quantile"])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("normal", lambda x: x * 2.2),
        ("normal", np.log),
        ("skewed", lambda x: x / 1000),
        ("skewed", lambda x: x * 88),
        ("centred", lambda x: x / 100),
        ("sparse", lambda x: x * 1000),
        ("sex", lambda x: x + 1),
        ("y", lambda x: x / 10),
    ],
)
def test_other_units_are_named_with_the_training_range(name, change, scale, fit, write):
    old, new = draw(0, 150), draw(1, 80)
    preparation = fit(old, scale=scale, **PLAIN)[1]
    files = [write(new.assign(**{name: change(new[name])}))]
    for found in apply_preparation, prepare_cohort:
        [warning] = found(preparation, files, DRAWN).warnings
        assert f"fitted: {name} (" in warning and warning.count("training range") == 1
        assert f"training range {old[name].min():g} to {old[name].max():g})" in warning


def test_the_same_population_is_seldom_doubted(fit, write):
    preparation = fit(draw(0, 100), **PLAIN)[1]
    sizes = [1, 3, 10, 25, 100, 500] * 8
    files = ([write(draw(seed + 1, n))] for seed, n in enumerate(sizes))
    told = [" ".join(apply_preparation(preparation, each, DRAWN).warnings) for each in files]
    assert sum("training range" in text for text in told) <= 1


def test_one_new_row_shows_its_code_and_unit(fit, write):
    preparation = fit(draw(0, 100), **PLAIN)[1]
    files = [write(draw(1, 1).assign(normal=-999, centred=500))]
    codes, units = apply_preparation(preparation, files, DRAWN).warnings
    assert "normal (-999)" in codes and "centred (500" in units
    assert "centred (500" in apply_preparation(preparation.shared(), files, DRAWN).warnings[0]
