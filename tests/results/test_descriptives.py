"""The descriptive tables, against pandas on the same rows."""

import numpy as np
import pandas as pd
import pytest

from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.inference.contrast_records import Modifier
from l0fusion.results.descriptives import Correlations, Participants


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(size=(120, 4)).round(4), columns=[*"abc", "creatinine"])
    return table.assign(
        age=rng.normal(50, 10, 120).round(1),
        site=rng.choice(["north", "south"], 120),
        ill=rng.choice(["no", "yes"], 120),
        w=rng.integers(1, 4, 120),
    )


@pytest.fixture
def prepared(tmp_path):
    def read(table, steps=None, **roles):
        table.to_csv(tmp_path / "study.csv", index=False)
        columns = {"outcome": "ill", "covariates": ["age", "site"], "features": [*"abc"]}
        data = DataSettings(files=[str(tmp_path / "study.csv")], **columns | roles)
        return prepare(data, PreprocessSettings(**steps or {}), "binomial")

    return read


def participants_of(data, preparation, modifier=None):
    header, *rows = Participants.of(data.characteristics, preparation.shared(), modifier).rows()
    return (
        pd.DataFrame(rows, columns=header).set_index(["column", "level", "by_level"]).sort_index()
    )


def test_participants_overall_by_outcome_and_by_a_modifier(table, prepared):
    halves = Modifier("half", ("first", "second"), np.arange(120) // 60)
    found = participants_of(*prepared(table), halves)
    for level, rows in ("", table), ("yes", table[table.ill == "yes"]), ("second", table[60:]):
        figures = found.loc["age", "", level][["n", "mean", "sd", "lower_quartile", "median"]]
        assert figures.tolist() == pytest.approx(rows.age.describe().iloc[[0, 1, 2, 4, 5]].tolist())
        assert found.share["site", "south", level] == pytest.approx((rows.site == "south").mean())


def test_whole_weights_act_as_repeated_rows_but_counts_stay_unweighted(table, prepared):
    data, preparation = prepared(table, weights="w")
    repeated, found = table.loc[table.index.repeat(table.w)], participants_of(data, preparation)
    assert found["mean"]["age", "", ""] == pytest.approx(repeated.age.mean())
    assert found["median"]["age", "", ""] == pytest.approx(repeated.age.median())
    assert found.share["ill", "yes", ""] == pytest.approx((repeated.ill == "yes").mean())
    assert found.n["ill", "yes", ""] == (table.ill == "yes").sum()
    features, exposures = repeated[[*"abc"]], data.characteristics.exposures
    np.testing.assert_allclose(exposures.geometric_mean, np.exp(np.log(features).mean()))
    upper = np.quantile(features, 0.75, axis=0, method="averaged_inverted_cdf")
    np.testing.assert_allclose(exposures.percentiles[:, 3], upper)
    correlations = Correlations.of(data, np.array([0, 2, 1]))
    np.testing.assert_allclose(correlations.matrix, features[[*"cba"]].corr())


def test_exposures_are_divided_but_not_logged_and_leave_out_imputed_medians(table, prepared):
    table.loc[:9, "a"] = np.nan
    steps = {"divide_by": "creatinine", "log_features": True, "impute": "median"}
    found = prepared(table, steps)[0].characteristics.exposures
    ratios = table[[*"abc"]].div(table.creatinine, axis=0)
    assert found.n_measured.tolist() == [110, 120, 120] and (found.detected == 1).all()
    np.testing.assert_allclose(found.percentiles.T, ratios.quantile([0.05, 0.25, 0.5, 0.75, 0.95]))
    np.testing.assert_allclose(found.geometric_mean, np.exp(np.log(ratios).mean()))


def test_the_share_detected_comes_from_marks_limits_or_floors_in_the_rows_in_use(table, prepared):
    table.loc[:9, "age"] = np.nan
    expected = (table[10:][[*"abc"]] >= 0.5).mean()
    table["a"] = table.a.astype(str).mask(table.a < 0.5, "<0.5")
    table["c"] = table.c.mask(table.c < 0.5, 0.35)
    steps = {"below_limit": "limit_over_sqrt2", "detection_limits": {"b": 0.5}}
    found = prepared(table, steps)[0].characteristics.exposures
    np.testing.assert_allclose(found.detected, expected)
    assert found.is_floor.tolist() == [False, False, True]


def test_a_level_of_one_sample_is_not_named_and_a_tiny_part_has_no_column(table, prepared):
    table.loc[0, "site"] = "Ward 7"
    few = Modifier("twin", ("no", "twin"), (np.arange(120) < 2).astype(int))
    found = participants_of(*prepared(table), few).reset_index()
    assert set(found.level[found.column == "site"]) == {"north", "south", "withheld level 1"}
    assert "twin" not in set(found.by_level)
