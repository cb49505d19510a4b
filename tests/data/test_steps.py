"""A fit, a confirmation and a prediction pass through the same steps."""

from dataclasses import fields

import numpy as np
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, prepare_cohort
from l0fusion.data.settings import CARRIED, ROLES
from l0fusion.families import FAMILIES
from l0fusion.families.outcome import Outcome

FEATURES = ["2,4-D", "100.10"]


def test_every_role_and_family_is_known_on_both_sides():
    parts = {field.name for field in fields(Outcome)}
    assert {ROLES[key].carried_as or key for key in CARRIED} <= parts
    assert set(ROLES["outcome"].holds) == set(FAMILIES)


@pytest.mark.parametrize("scale", ["zscore", "iqr", "quantile", "none"])
def test_the_fitted_file_is_prepared_alike_for_every_purpose(scale, frame, fit, write):
    frame = frame.assign(w=np.arange(30.0), home=np.arange(30) // 3, flat=2.0)
    frame.loc[4, "age"] = frame.loc[7, "100.10"] = frame.loc[9, "site"] = np.nan
    settings = {"weights": "w", "cluster": "home", "keep": "not S12", "impute": "median"}
    dataset, preparation = fit(frame, scale=scale, log_features=True, **settings)
    files, names = [write(frame)], dataset.feature_names
    new = apply_preparation(preparation, files, names)
    cohort = prepare_cohort(preparation, files, names)
    assert len(dataset.y) == 26
    for part in ("X", "y", "covariates"):
        np.testing.assert_array_equal(getattr(new, part)[new.complete], getattr(dataset, part))
        np.testing.assert_array_equal(getattr(cohort.dataset, part), getattr(dataset, part))
    np.testing.assert_equal(cohort.dataset.carried, dataset.carried)
    assert (cohort.row_losses, cohort.sampling) == (preparation.row_losses, preparation.sampling)


def test_new_files_are_warned_of_codes_for_missing(frame, fit, write):
    preparation = fit(frame)[1]
    assert apply_preparation(preparation, [write(frame)], FEATURES).notes == []
    frame.loc[3, "age"] = frame.loc[5, "100.10"] = -999
    files = [write(frame, "new.csv")]
    expected = "codes for missing: age (-999), 100.10 (-999). If they are, empty those cells."
    assert expected in apply_preparation(preparation, files, FEATURES).notes[0]
    assert expected in prepare_cohort(preparation, files, FEATURES).warnings[0]


def test_a_cohort_is_warned_of_other_event_codes_and_of_copies(frame, fit, write):
    frame = frame.assign(died=np.resize([0, 1], 30))
    preparation = fit(frame, family="cox", event="died")[1]
    recoded = write(frame.assign(died=frame.died + 1), "recoded.csv")
    with pytest.raises(L0FusionError, match="holds 2, but the fit had 1, 0"):
        prepare_cohort(preparation, [recoded], FEATURES)
    worded = write(frame.assign(died=frame.died.map({0: "No", 1: "YES"})), "worded.csv")
    assert prepare_cohort(preparation, [worded], FEATURES).dataset.event.tolist() == [0, 1] * 15
    copied = write(frame.iloc[[*range(30), 0]].assign(id=range(31)), "copied.csv")
    assert "30 = 0" in prepare_cohort(preparation, [copied], FEATURES).warnings[0]


def test_a_cohort_loses_rows_before_its_weights_are_scaled(frame, fit, write):
    frame = frame.assign(w=np.arange(30.0) + 1)
    preparation = fit(frame, weights="w", log_features=True)[1]
    frame.loc[0, "bmi"], frame.loc[1, "100.10"] = np.nan, 0
    cohort = prepare_cohort(preparation, [write(frame, "new.csv")], FEATURES)
    np.testing.assert_allclose(cohort.dataset.weights, frame.w[2:] / frame.w[2:].mean())
    assert "missing values, in bmi (1)" in cohort.warnings[0]
    assert "too low for its log, in 100.10 (1)" in cohort.warnings[1]
    with pytest.raises(L0FusionError, match=r"Too few rows.*: 0 usable.*30 with missing values"):
        prepare_cohort(preparation, [write(frame.assign(age=np.nan))], FEATURES)


def test_names_and_levels_are_never_read_as_a_formula(frame, fit):
    name, levels = "I(1 / 0) ~ `a`:{b}", ["C(x)", "v0", "{1 / 0}"]
    table = frame.assign(**{name: np.resize(levels, 30), "v0": np.cos(frame.age)})
    dataset, _ = fit(table, covariates=["v0", name])
    assert dataset.covariate_names == ["v0", f"{name}[v0]", f"{name}[{{1 / 0}}]"]
    expected = np.column_stack([table.v0, table[name] == levels[1], table[name] == levels[2]])
    np.testing.assert_allclose(dataset.covariates, expected)


def test_two_different_columns_cannot_share_a_name(frame, fit):
    table = frame.assign(**{"site[Zürich]": np.cos(frame.age)})
    with pytest.raises(L0FusionError, match=r"Two covariates.*site\[Zürich\]"):
        fit(table, covariates=["site", "site[Zürich]"])
