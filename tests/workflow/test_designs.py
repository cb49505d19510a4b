"""A whole run with a sampling design."""

import json

import numpy as np
import pytest
from workflow.running import command, run, tiny_table, write_project

from l0fusion.results import load_model, predict

# The first release refuses these keys in the stored sections.
LATER = {"weights", "cluster", "strata", "keep", "labels", "quantiles", "event", "offset"}


def test_a_survey_is_fitted_with_its_weights_and_predicts_without_them(tmp_path):
    rows, out = np.arange(240), tmp_path / "results"
    table = tiny_table(n=240).assign(w=1000 * (rows % 5), psu=rows % 8, stratum=rows // 60)
    write_project(tmp_path, table)
    (tmp_path / "labels.csv").write_text("name,label\na,Lead\n")
    design = ["--weights", "w", "--cluster", "psu", "--strata", "stratum"]
    run(tmp_path, *design, "--set", "data.keep=age > -1", "--set", "data.labels=labels.csv")
    model, stored = load_model(out), json.loads((out / "model.json").read_text())
    assert [group.members for group in model.groups] == [["c", "d"], ["a", "b"]]
    assert model.format_version == 1
    assert not LATER & {*stored["preparation"]["data"], *stored["preparation"]["preprocess"]}
    assert [file["name"] for file in model.provenance.inputs] == ["data.csv", "labels.csv"]
    assert predict(out, tmp_path / "data.csv").rss == pytest.approx(model.rss)

    table[[*"abcd", "age"]].to_csv(tmp_path / "new.csv", index=False)
    errors = (table.y - predict(out, tmp_path / "new.csv").values)[table.age > -1]
    # The normal equation of the intercept holds with the weights only.
    assert np.average(errors, weights=table.w[errors.index]) == pytest.approx(0, abs=1e-9)
    assert abs(errors.mean()) > 1e-4

    table[::-1].to_csv(tmp_path / "again.csv", index=False)
    told = command(tmp_path, "confirm", out, "again.csv")
    assert f"{model.n_samples} of the {model.n_samples} rows were in the fit" in told.stderr
