import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from l0fusion import L0FusionError
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.results import StoredModel, load_model, predict

# Written by version 0.1.0. Never regenerate it: every later release must open it.
FORMAT_1 = Path(__file__).with_name("format_1")


def predict_table(folder, table, tmp_path):
    table.to_csv(tmp_path / "new.csv", index=False)
    return predict(folder, [tmp_path / "new.csv"])


def test_the_training_file_gives_the_stored_rss(finished):
    folder, results = finished
    found = predict(folder, [folder / "study.csv"])
    assert found.rss == pytest.approx(load_model(folder).rss, rel=1e-10)
    # Row 3 was dropped for a feature that the model does not use, so it can be predicted.
    np.testing.assert_allclose(np.delete(found.values, 3), results.fitted)
    assert np.isfinite(found.values[3])


def test_columns_match_by_name_and_unused_ones_may_be_absent(finished, table, tmp_path):
    folder, results = finished
    new = table.drop(columns=["y", "idle", "flat"]).iloc[[2, 0], ::-1]
    found = predict_table(folder, new, tmp_path)
    np.testing.assert_allclose(found.values, results.fitted[[2, 0]])
    assert found.rss is None
    found.write(tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert written.columns.tolist() == ["id", "prediction"]
    assert written.id.tolist() == ["'+s2", "'+s0"]
    assert list(map(float, written.prediction)) == found.values.tolist()


def test_a_sample_that_lacks_a_value_keeps_its_row_and_is_named(finished, table, tmp_path):
    table.loc[5, "a;b"] = np.nan
    found = predict_table(finished[0], table, tmp_path)
    assert np.flatnonzero(np.isnan(found.values)).tolist() == [5]
    assert any("+s5" in note and "a;b" in note for note in found.notes)


def test_a_missing_column_and_an_unseen_category_are_named(finished, table, tmp_path):
    with pytest.raises(L0FusionError, match="@at"):
        predict_table(finished[0], table.drop(columns="@at"), tmp_path)
    with pytest.raises(L0FusionError, match="east"):
        predict_table(finished[0], table.assign(site="east"), tmp_path)


def test_an_unwritable_output_is_named(finished, tmp_path):
    folder, _ = finished
    with pytest.raises(L0FusionError, match="Cannot write"):
        predict(folder, folder / "study.csv").write(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "format_version 4.*Upgrade"),
        ({"family": "cox"}, "damaged.*differ in family"),
        ({"rss": None}, "damaged.*no rss"),
        ({"format_version": "1"}, "not an l0fusion model"),
        ({"intercept": None}, "damaged.*intercept"),
        ({"covariate_coefficients": [1.0]}, "damaged.*covariates"),
        ({"groups": [{"label": 1, "coefficient": 1, "members": ["other"]}]}, "damaged.*group"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(finished, tmp_path, change, message):
    content = json.loads((finished[0] / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(content | change))
    with pytest.raises(L0FusionError, match=message):
        load_model(tmp_path)


def test_a_missing_or_truncated_model_is_refused(tmp_path):
    with pytest.raises(L0FusionError, match=r"no model\.json"):
        load_model(tmp_path)
    (tmp_path / "model.json").write_text('{"format_version": 1, "rss')
    with pytest.raises(L0FusionError, match="not valid JSON"):
        load_model(tmp_path)


def test_format_1_still_opens_and_predicts_the_same():
    found = predict(FORMAT_1, FORMAT_1 / "new.csv")
    np.testing.assert_allclose(found.values, pd.read_csv(FORMAT_1 / "new.csv").expected, rtol=1e-12)


def write_model(folder, table, family, **roles):
    """Store the model η = 0.5 + 2 a for `table`, without a fit."""
    table.to_csv(folder / "old.csv", index=False)
    settings = DataSettings(files=[folder / "old.csv"], outcome="y", **roles)
    _, preparation = prepare(settings, PreprocessSettings(scale="none"), family)
    model = load_model(FORMAT_1).model_dump() | {"format_version": 2, "family": family}
    model |= {"rss": None, "deviance": 1.0, "preparation": preparation, "intercept": 0.5}
    groups = [{"label": 1, "coefficient": 2.0, "members": ["a"]}]
    model |= {"groups": groups, "covariate_coefficients": []}
    StoredModel.model_validate(model).save(folder / "model.json")
    return folder


A = np.array([-1.0, 0.0, 0.25, 1.0])
RISK = np.exp(0.5 + 2 * A)


def test_a_binomial_model_gives_probabilities_and_takes_one_class(tmp_path):
    table = pd.DataFrame({"a": A, "y": ["ill", "well", "ill", "well"]})
    folder = write_model(tmp_path, table, "binomial", positive="ill")
    found = predict_table(folder, table.assign(y="well"), tmp_path)
    np.testing.assert_allclose(found.values, RISK / (1 + RISK))
    assert found.deviance == pytest.approx(2 * np.log1p(RISK).sum()) and found.rss is None
    assert "probability of a case (y is 'ill')" in found.notes[0]


def test_a_poisson_model_gives_means_with_the_new_offset(tmp_path):
    table = pd.DataFrame({"a": A, "y": [0, 1, 4, 2], "t": 0.0})
    folder = write_model(tmp_path, table, "poisson", offset="t")
    years = np.array([1, 2, np.nan, 0.5])
    found = predict_table(folder, table.assign(t=np.log(years)), tmp_path)
    np.testing.assert_allclose(found.values, RISK * years)
    terms = poisson.logpmf(table.y, table.y) - poisson.logpmf(table.y, RISK * years)
    assert found.deviance == pytest.approx(2 * np.nansum(terms))


def test_a_cox_model_gives_relative_hazards_without_time_or_event(tmp_path):
    table = pd.DataFrame({"a": A, "y": [1, 2, 3, 4], "dead": [1, 0, 1, 0]})
    folder = write_model(tmp_path, table, "cox", event="dead")
    partial = RISK[0] / RISK.sum() * RISK[2] / RISK[2:].sum()
    assert predict_table(folder, table, tmp_path).deviance == pytest.approx(-2 * np.log(partial))
    assert predict_table(folder, table.assign(dead=0), tmp_path).deviance == 0
    for absent in "y", "dead":
        found = predict_table(folder, table.drop(columns=absent), tmp_path)
        np.testing.assert_allclose(found.values, RISK)
        assert found.deviance is None


def test_a_gaussian_model_holds_nothing_that_the_first_release_refuses(finished):
    old, new = (json.loads((each / "model.json").read_text()) for each in (FORMAT_1, finished[0]))
    assert new["format_version"] == 1 and new.keys() >= old.keys()
    # That release ignores unknown fields, but for those of these two sections.
    for section in "data", "preprocess":
        assert new["preparation"][section].keys() == old["preparation"][section].keys()
