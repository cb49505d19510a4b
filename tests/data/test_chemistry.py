"""Ratios to creatinine or lipids, and values on a floor."""

import numpy as np
import pandas as pd
import pytest

from l0fusion.data import Preparation, apply_preparation, prepare_cohort
from l0fusion.errors import L0FusionError


@pytest.fixture
def urine():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        rng.lognormal(size=(200, 6)), columns=["bmi", "u1", "u2", "s1", "crea", "fat"]
    )
    return frame.assign(id=[f"P{row}" for row in range(200)], age=rng.integers(20, 80, 200))


def test_features_are_filled_then_divided_then_logged_in_every_file(urine, fit, write):
    urine.loc[0, "u1"] = urine.loc[1, "crea"] = np.nan
    steps = {"impute": "half_minimum", "log_features": True, "scale": "none"}
    data, record = fit(
        urine, covariates=["age", "log(crea)"], divide_by={"s1": "fat", "*": "crea"}, **steps
    )
    kept = urine.drop(1).fillna({"u1": urine.u1.drop(1).min() / 2})
    wanted = np.log(kept[["u1", "u2", "s1"]] / kept[["crea", "crea", "fat"]].to_numpy())
    np.testing.assert_allclose(data.X, wanted)
    stored = Preparation.model_validate_json(record.shared().model_dump_json())
    urine.loc[2, "fat"] = 0
    new = apply_preparation(stored, [write(urine, "new.csv")], ["s1", "u1"])
    assert new.problems[:4] == ["", "crea is missing", "fat is too low to divide by", ""]
    np.testing.assert_allclose(new.X[3:], data.X[2:, [2, 0]])
    cohort = prepare_cohort(stored, [write(urine.drop(columns="fat"), "new.csv")], ["u1"])
    np.testing.assert_allclose(cohort.dataset.X[:, 0], data.X[:, 0])
    with pytest.raises(L0FusionError, match=r"missing from new\.csv: fat"):
        apply_preparation(stored, [write(urine.drop(columns="fat"), "new.csv")], ["s1"])


def test_one_divisor_serves_all_and_needs_format_3(urine, fit, write):
    record = fit(urine.assign(crea=100 * urine.crea), covariates=[], divide_by="crea")[1]
    assert "crea" not in record.feature_names and record.format_version == 3
    file = write(urine.assign(crea=100 * urine.crea), "new.csv")
    assert not any(
        "Far" in note for note in apply_preparation(record.shared(), [file], ["u1"]).notes
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"divide_by": "crae"}, r"No column 'crae' \(`preprocess.divide_by`\)"),
        ({"divide_by": {"x*": "crea"}}, r"No column 'x\*' .* in the features"),
        ({"divide_by": "bmi"}, "both the outcome and in"),
        ({"divide_by": "crea", "features": ["u1", "crea"]}, "both a feature and in"),
        ({"divide_by": "age", "categorical": "age"}, "is a category"),
        ({"divide_by": "fat"}, "column 'fat', row 6.* holds 0"),
    ],
)
def test_a_bad_divisor_is_refused(settings, message, urine, fit):
    urine.loc[5, "fat"] = 0
    with pytest.raises(L0FusionError, match=message):
        fit(urine, covariates=[], **settings)


def test_a_floor_gets_a_warning_but_counts_and_indicators_do_not(urine, fit):
    rng = np.random.default_rng(1)
    urine["u1"] = urine.u1.where(urine.u1 > urine.u1.quantile(0.4), 0.2)
    urine["u2"] = urine.u2.where(urine.u2 > urine.u2.quantile(0.05), 0.1)
    urine = urine.assign(smokes=rng.random(200) < 0.1, visits=rng.poisson(1.5, 200))
    warnings = fit(urine, covariates=[], divide_by="crea")[1].warnings
    [warning] = (each for each in warnings if "detection limit" in each)
    assert "In 1 feature" in warning and "u1 (40%)" in warning
