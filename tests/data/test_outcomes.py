"""The outcome of each family, in the fit and in new files."""

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.config import resolve
from l0fusion.data import Dataset, apply_preparation, describe

YES = np.arange(30) % 6 < 2
COUNTS = np.arange(30) % 7
BINOMIAL = {"family": "binomial", "outcome": "y", "exclude": "bmi"}
POISSON = {"family": "poisson", "outcome": "y", "exclude": "bmi"}
COX = {"family": "cox", "event": "y"}


def coded(yes, no):
    return np.where(YES, yes, no)


@pytest.mark.parametrize("settings", [BINOMIAL, COX], ids=["binomial", "cox"])
@pytest.mark.parametrize(
    ("yes", "no", "positive"),
    [
        (1, 0, None),
        (1.0, 0.0, None),
        (True, False, None),
        ("Yes", "No", None),
        (0, 1, 0),
        (1, 2, 1),
        ("case", "control", "Case"),
        ("no", "yes", False),  # as YAML reads `positive: no`
        ("severe", "none", "severe"),
    ],
)
def test_two_levels_become_an_indicator(frame, fit, settings, yes, no, positive):
    dataset, preparation = fit(frame.assign(y=coded(yes, no)), positive=positive, **settings)
    np.testing.assert_array_equal(dataset.event if settings is COX else dataset.y, YES)
    assert dataset.feature_names == list(frame)[4:]
    assert [preparation.positive, preparation.negative] == [
        str(level).removesuffix(".0") for level in (yes, no)
    ]
    assert f"'y' is '{preparation.positive}': 10 of 30" in preparation.notes[-1]
    assert not preparation.warnings


def test_labelled_and_boolean_columns(frame, fit, tmp_path):
    frame = frame.iloc[:, :4].assign(a=frame["2,4-D"])
    frame.assign(y=YES).to_parquet(tmp_path / "t.parquet")
    np.testing.assert_array_equal(fit(tmp_path / "t.parquet", **BINOMIAL)[0].y, YES)

    def labelled(yes, no):
        labels = {"y": {yes: "dead", no: "living"}}
        table = frame.assign(y=coded(yes, no))
        table.to_stata(tmp_path / "t.dta", value_labels=labels, write_index=False, version=118)
        return tmp_path / "t.dta"

    assert fit(labelled(1, 0), **COX)[1].positive == "dead"
    assert fit(labelled(1, 2), positive=1, **COX)[1].positive == "dead"
    with pytest.raises(L0FusionError, match=r"dead, living.*data\.positive"):
        fit(labelled(1, 2), **COX)


def test_events_coded_as_in_r_are_read_so_with_a_warning(frame, fit):
    dataset, preparation = fit(frame.assign(y=coded(2, 1)), **COX)
    np.testing.assert_array_equal(dataset.event, YES)
    assert "2 is an event" in preparation.warnings[0]
    dataset, preparation = fit(frame.assign(y=1), **COX)
    assert dataset.event.all() and "1/2" in preparation.warnings[0]
    # The dropped rows show that 1 is no event here.
    few = np.arange(30) < 3
    with pytest.raises(L0FusionError, match="no events"):
        fit(frame.assign(y=1 + few, age=frame.age.mask(few)), **COX)


def test_a_cutoff_includes_its_value_and_makes_no_class_of_a_gap(frame, fit, write):
    frame.loc[:1, "bmi"] = 25, np.nan
    dataset, preparation = fit(frame, family="binomial", cutoff=25)
    np.testing.assert_array_equal(dataset.y, frame.bmi.dropna() >= 25)
    assert "bmi ≥ 25" in describe(preparation)
    new = apply_preparation(preparation, [write(frame)], [])
    np.testing.assert_array_equal(new.y, np.insert(dataset.y, 1, np.nan))


@pytest.mark.parametrize("features", [[], ["*"]])
@pytest.mark.parametrize(("role", "settings"), [("event", COX), ("offset", POISSON)])
def test_a_carried_column_is_no_feature_and_its_gaps_drop_rows(
    frame, fit, tmp_path, role, settings, features
):
    table = frame.assign(Z=np.where(np.arange(30) == 4, np.nan, YES))
    table = table.assign(y=COUNTS) if role == "offset" else table
    dataset, preparation = fit(table, features=features, **settings | {role: "z"})
    assert dataset.feature_names == list(frame)[4:] and getattr(preparation, role) == "Z"
    assert preparation.warnings == ["Dropped 1 of 30 rows with missing values, in Z (1)."]
    dataset.save(tmp_path)
    loaded = Dataset.load(tmp_path)
    assert (loaded.family, list(loaded.carried)) == (settings["family"], [role])
    np.testing.assert_array_equal(getattr(loaded, role), np.delete(YES, 4))


@pytest.mark.parametrize(
    ("y", "settings", "message"),
    [
        (1, BINOMIAL, "one class.*all '1'"),
        ("control", BINOMIAL, "one class.*all 'control'"),
        (COUNTS, BINOMIAL | {"cutoff": 7}, r"one class.*data\.cutoff.*0 to 6"),
        (np.resize([*"abc"], 30), BINOMIAL | {"positive": "a"}, r"3 levels.*data\.keep"),
        (COUNTS / 2, BINOMIAL, r"7 levels.*data\.cutoff"),
        (coded(2, 1), BINOMIAL, r"holds 1, 2.*data\.positive"),
        (coded("ill", "well"), BINOMIAL, r"holds ill, well.*data\.positive"),
        (coded("ill", "well"), BINOMIAL | {"positive": "sick"}, "no level 'sick'.*ill, well"),
        (coded("ill", "well"), {"outcome": "y"}, "--family binomial"),
        (COUNTS - 1, POISSON, "row 1 .*holds -1, which is no count.*5 such"),
        (COUNTS / 2, POISSON, r"row 2 .*holds 0\.5, which is no count.*data\.offset"),
        (0, POISSON, "constant"),
        (COUNTS * 1000, {"family": "poisson", "outcome": "age", "offset": "y"}, "natural log"),
        (0, COX, "no events.*--event"),
        (COUNTS % 3, COX, "3 levels.*data.positive"),
        (COUNTS - 1, COX | {"outcome": "y", "event": "site"}, "holds -1.*cannot be negative"),
    ],
)
def test_a_bad_outcome_is_refused_with_file_column_and_cure(frame, fit, y, settings, message):
    with pytest.raises(L0FusionError, match=message) as caught:
        fit(frame.assign(y=y), covariates=[], **settings)
    assert str(caught.value).startswith("table.csv: ") and "'y'" in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"event": "bmi"}, "both the outcome and the event"),
        ({"covariates": "y"}, "both the event and a covariate"),
        ({"features": "y"}, "both a feature and the event"),
        ({"event": "id"}, "holds the IDs"),
        ({"event": "yy"}, r"No column 'yy' \(the event\)"),
    ],
)
def test_the_event_has_one_role(frame, fit, settings, message):
    with pytest.raises(L0FusionError, match=message):
        fit(frame.assign(y=YES), **COX | settings)


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        ("gaussian", {"data.event": "e"}, "data.event.*--family cox"),
        ("binomial", {"data.offset": "o"}, "data.offset.*--family poisson"),
        ("gaussian", {"data.cutoff": 0}, "data.cutoff.*--family binomial"),
        ("poisson", {"data.positive": 0}, "data.positive.*--family binomial"),
        ("poisson", {"preprocess.log_outcome": True}, "log_outcome.*--family gaussian"),
        ("cox", {}, "--event"),
        ("binomial", {"data.cutoff": 1, "data.positive": 1}, "keep one"),
    ],
)
def test_a_config_that_does_not_suit_its_family_is_refused(family, keys, message):
    with pytest.raises(L0FusionError, match=message):
        resolve({"model": {"family": family}}, list(keys.items()))


def test_two_values_under_gaussian_run_with_a_warning(frame, fit):
    dataset, preparation = fit(frame.assign(bmi=coded(5, 3)))
    np.testing.assert_array_equal(dataset.y, coded(5, 3))
    assert "--family binomial" in preparation.warnings[0]


def test_a_copy_of_the_event_is_a_suspect_feature(frame, fit):
    _, preparation = fit(frame.assign(y=YES, alive=1 - YES), **COX)
    assert "almost the outcome itself: alive" in preparation.warnings[0]


def test_an_exposure_that_was_not_logged_gets_a_warning(frame, fit):
    years = np.linspace(1.5, 10, 30)
    frame["y"] = np.random.default_rng(0).poisson(3 * years)
    assert not fit(frame.assign(t=np.log(years)), offset="t", **POISSON)[1].warnings
    assert "plain exposure" in fit(frame.assign(t=years), offset="t", **POISSON)[1].warnings[0]


def test_new_files_are_read_with_the_levels_of_the_fit(frame, fit, write):
    _, preparation = fit(frame.assign(y=coded(2, 1)), **COX)
    new = apply_preparation(preparation, [write(frame[:3].assign(y=[1, 1, None]))], [])
    np.testing.assert_array_equal(new.carried["event"], [0, 0, np.nan])
    assert new.complete.tolist() == [True, True, False] and not any(new.problems)
    new = apply_preparation(preparation, [write(frame[:3].assign(y=[1, 1, 0]))], [])
    assert not new.complete.any() and "holds 0, but the fit had 2, 1" in new.warnings[0]
    new = apply_preparation(preparation, [write(frame)], [])
    assert not new.complete.any() and not any(new.problems)


def test_new_files_need_the_offset_and_not_the_count(frame, fit, write):
    _, preparation = fit(frame.assign(y=COUNTS, t=-COUNTS / 9), offset="t", **POISSON)
    table = frame[:3].assign(y=[1, 2, 0.5], t=[0.1, np.nan, 0.3])
    new = apply_preparation(preparation, [write(table)], [])
    assert new.problems == ["", "t is missing", ""]
    assert new.complete.tolist() == [True, False, False]
    with pytest.raises(L0FusionError, match=r"needs 1 column.*: t\."):
        apply_preparation(preparation, [write(table.drop(columns="t"))], [])


def test_the_event_survives_the_long_layout(frame, fit, write):
    roles = ["id", "bmi", "age", "site", "y"]
    long = pd.melt(frame.assign(y=coded(1, 0)), roles, var_name="name")
    layout = {"layout": "long", "name_column": "name", "value_column": "value"}
    np.testing.assert_array_equal(fit(long, **layout, **COX)[0].event, YES)
    long.loc[0, "y"] = 0
    with pytest.raises(L0FusionError, match="y must have one value per ID"):
        fit(long, **layout, **COX)
