import csv
import hashlib
import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion.chain import ChainSettings
from l0fusion.cli.summary import describe_results
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.results import RESULT_FILES, load_model, predict, write_results
from l0fusion.results.csv_text import member_list, to_csv

HEADERS = {
    "findings.csv": "term,size,members,effect,lower,upper,sure,in_blocks,candidates",
    "claims.csv": "claim,sign,size,members,probability",
    "evidence.csv": "feature,group,p_positive,p_negative",
    "pairs.csv": "feature_1,feature_2,p_same_group",
    "coefficients.csv": "term,role,group,coefficient,coefficient_raw",
    "groups.csv": "group,size,coefficient,group_effect,members",
    "effects.csv": "term,size,members,effect,se,lower,upper,method",
    "cv.csv": "n_groups,max_nonzero,mse,se,chosen",
    "scores.csv": "sample,observed,fitted,group_1,group_2",
    "unfused.csv": "feature,group,coefficient,unfused",
    "stability.csv": "feature,group,selection_frequency",
    "cogrouping.csv": "feature_1,feature_2,frequency",
    "margins.csv": "feature,group,next_group,rss_rise,scaled_rise",
    "intervals.csv": "term,role,size,coefficient,se,lower,upper,"
    "group_effect,effect_lower,effect_upper,members",
    "comparison.csv": "method,mse,se,r2,n_nonzero,gain,gain_lower,gain_upper,fusion_is",
}


def restored(text):
    """The rule that docs/reference/outputs.md gives."""
    return re.sub(r"^'(?='*\s*[=+\-@]|'*[\t\r])", "", text)


def members(cell):
    return [restored(name) for name in next(csv.reader(io.StringIO(cell, ""), delimiter=";"))]


@pytest.mark.parametrize("name", HEADERS)
def test_columns_are_fixed_and_no_text_is_a_formula(finished, name):
    header, *lines = (finished[0] / name).read_text(encoding="utf-8").splitlines()
    assert header == HEADERS[name]
    assert lines
    for delimiter in ",;":
        for row in csv.reader(lines, delimiter=delimiter):
            assert not [cell for cell in row if re.match(r"[=+@]|-[^\d]", cell)]


def test_raw_coefficients_alone_reproduce_the_rss(finished, table):
    folder, _ = finished
    table = table.dropna()
    terms = pd.read_csv(folder / "coefficients.csv")
    assert terms.role.tolist() == ["intercept"] + ["covariate"] * 3 + ["feature"] * 8
    columns = {"(Intercept)": 1, "age": table.age}
    columns |= {f"site[{level}]": table.site == level for level in ("south", "west")}
    columns |= {name: np.log(table[name]) for name in table.columns[:8]}
    fitted = sum(row.coefficient_raw * columns[restored(row.term)] for row in terms.itertuples())
    stored = json.loads((folder / "model.json").read_text())
    assert np.sum((table.y - fitted) ** 2) == pytest.approx(stored["rss"], rel=1e-10)
    assert terms.iloc[-1].tolist() == ["flat", "feature", 0, 0, 0]


def test_unfused_estimates_are_least_squares(finished):
    folder, results = finished
    data, found = results.dataset, pd.read_csv(folder / "unfused.csv")
    columns = [data.feature_names.index(restored(name)) for name in found.feature]
    design = np.column_stack([data.X[:, columns], data.covariates, np.ones(len(data.y))])
    expected = np.linalg.lstsq(design, data.y)[0][: len(columns)]
    assert len(columns) >= 7
    np.testing.assert_allclose(found.unfused, expected, atol=1e-9)


def test_groups_list_their_members(finished):
    groups = pd.read_csv(finished[0] / "groups.csv")
    assert [members(cell) for cell in groups.members] == [
        ['β "x"', "-neg", "@at"],
        ["=SUM(A1)", "PC(16:0,18:1)", "a;b"],
    ]
    np.testing.assert_allclose(groups.coefficient, [-1, 1], atol=0.1)
    np.testing.assert_allclose(groups.group_effect, 3 * groups.coefficient)


def test_a_regression_on_the_scores_gives_the_group_effects(finished):
    folder, results = finished
    scores = pd.read_csv(folder / "scores.csv")
    columns = np.column_stack([scores.group_1, scores.group_2, results.dataset.covariates])
    columns = np.column_stack([columns, np.ones(99)])
    coef = np.linalg.lstsq(columns, scores.observed)[0]
    np.testing.assert_allclose(coef[:2], pd.read_csv(folder / "groups.csv").group_effect)
    np.testing.assert_allclose(columns @ coef, scores.fitted)


def test_intervals_scale_to_the_group_effect(finished):
    found = pd.read_csv(finished[0] / "intervals.csv")
    assert found.term.tolist()[2:] == ["age", "site[south]", "site[west]"]
    assert ((found.lower < found.coefficient) & (found.coefficient < found.upper)).all()
    np.testing.assert_allclose(found.effect_upper, found["size"] * found.upper)


def test_model_file_has_the_summary_and_provenance(finished):
    folder, _ = finished
    text = (folder / "model.json").read_text()
    model = json.loads(text)
    summary = [model[key] for key in ("format_version", "n_samples", "n_groups", "n_nonzero")]
    assert summary == [1, 99, 2, 6]
    assert (model["status"], model["lower_bound"]) == ("optimal", pytest.approx(model["rss"]))
    digest = hashlib.sha256((folder / "study.csv").read_bytes()).hexdigest()
    assert model["provenance"]["inputs"] == [{"name": "study.csv", "sha256": digest}]
    assert model["provenance"]["versions"]["numpy"] == np.__version__
    assert str(folder) not in text


def test_the_terminal_ends_with_the_overall_effect_and_the_groups_are_counted(finished):
    told, overall = describe_results(finished[0]), pd.read_csv(finished[0] / "effects.csv").iloc[0]
    line = told.splitlines()[-1]
    shown = [float(x) for x in re.findall(r"-?\d+\.\d+", line)]
    assert shown == pytest.approx([overall.effect, overall.lower, overall.upper], rel=1e-3)
    test = load_model(finished[0]).effects.group_count
    assert test.fewest == 2 and test.p_values[1] < 0.05 < test.p_values[2]
    assert "every feature rises by one SD after the log" in line


@pytest.mark.parametrize(("scale", "unit"), [("quantile", "quartile"), ("iqr", "IQR")])
def test_other_scales_are_named_and_need_format_2(finished, tmp_path, scale, unit):
    study = finished[0] / "study.csv"
    data = DataSettings(files=[study], outcome="y", covariates=["age"], exclude=["site", "id"])
    chain = ChainSettings(cv={"groups": [2], "folds": 3})
    write_results(results_of(data, PreprocessSettings(scale=scale), chain), tmp_path)
    model = load_model(tmp_path)
    assert model.format_version == 2 and f"rise by one {unit}" in describe_results(tmp_path)
    assert predict(tmp_path, study).rss == pytest.approx(model.rss)
    # A score is no linear function of the column, so it has no effect per unit.
    terms = pd.read_csv(tmp_path / "coefficients.csv").query("role != 'covariate'")
    assert set(terms.coefficient_raw.isna()) == {scale == "quantile"}


def test_the_marginal_likelihood_is_named_where_it_chose(finished):
    assert load_model(finished[0]).tuning.criterion == "evidence"
    assert "marginal likelihood chose K and s" in describe_results(finished[0])
    chosen = pd.read_csv(finished[0] / "cv.csv").query("chosen == 1")
    assert chosen[["n_groups", "max_nonzero"]].to_numpy().tolist() == [[2, 6]]


def test_provenance_lists_the_files_of_names_and_labels(tmp_path):
    np.save(tmp_path / "m.npy", np.random.default_rng(0).normal(size=(30, 3)))
    (tmp_path / "names.txt").write_text("a\nb\ny\n")
    (tmp_path / "labels.csv").write_text("name,label\na,Lead\n")
    files = [{"path": f"{tmp_path}/m.npy", "column_names": f"{tmp_path}/names.txt"}]
    data = DataSettings(files=files, outcome="y", labels=str(tmp_path / "labels.csv"))
    results = results_of(data, PreprocessSettings(), ChainSettings(cv={"groups": [1], "folds": 3}))
    found = {file["name"]: file["sha256"] for file in results.provenance.inputs}
    assert found == {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in tmp_path.iterdir()
    }


def test_a_second_run_elsewhere_gives_the_same_bytes(finished, analyse, table, tmp_path):
    analyse(table, tmp_path)
    asked_for = {"sets.csv", "modification.csv", "dose_response.csv", "variants.csv", "hazards.csv"}
    asked_for |= {"imputed.csv", "pooling.csv"}
    for name in set(RESULT_FILES) - asked_for:
        assert (tmp_path / name).read_bytes() == (finished[0] / name).read_bytes(), name


def test_tables_of_analyses_switched_off_are_removed(finished, tmp_path):
    write_results(finished[1], tmp_path)
    analyses = ("posterior", "effects", "stability", "margins", "intervals", "comparison")
    bare = replace(finished[1], **dict.fromkeys(analyses), contrasts=None)
    assert sorted(write_results(bare, tmp_path)) == sorted(tmp_path.iterdir())
    assert len(list(tmp_path.iterdir())) == 11


def test_a_model_of_the_covariates_alone(analyse, make_table, tmp_path):
    cv = {"groups": [1], "folds": 3, "criterion": "bic_label_cost"}
    results = analyse(make_table(signal=0), tmp_path, cv=cv)
    assert pd.read_csv(tmp_path / "groups.csv").empty
    model = json.loads((tmp_path / "model.json").read_text())
    assert sorted(model["skipped"]) == ["margins", "stability"]
    assert not (tmp_path / "margins.csv").exists()
    assert results.comparison.verdict != "better"
    assert predict(tmp_path, tmp_path / "study.csv").rss == pytest.approx(model["rss"])


def test_any_names_read_back_exactly():
    rng = np.random.default_rng(0)
    letters = list("a,;\"'=+-@ \n\r\té")
    for _ in range(500):
        names = ["".join(rng.choice(letters, rng.integers(1, 5))) for _ in range(3)]
        text = to_csv([[names[0], member_list(names), 0.1 + 0.2, -0.0, np.nan]])
        [[name, listed, *numbers]] = csv.reader(io.StringIO(text, ""))
        assert (restored(name), members(listed)) == (names[0], names)
        assert numbers == ["0.30000000000000004", "0.0", ""]
        assert name[0] not in "=+-@\t\r" and listed[0] not in "=+-@\t\r"
