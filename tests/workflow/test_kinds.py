"""Whole runs that end in a shrunk fit, or in none."""

import json

import numpy as np
import pandas as pd
import pytest
from workflow.running import run, write_project

from l0fusion import L0FusionCV
from l0fusion.inference import posterior
from l0fusion.results import predict


def table(signal):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 120)) + rng.normal(size=(90, 1))
    frame = pd.DataFrame(X, columns=[f"a rather long name {j}" for j in range(120)])
    y = signal * X @ rng.normal(0.03, 0.05, 120) + rng.normal(size=90)
    return frame.assign(age=rng.normal(size=90), y=y)


def test_a_shrunk_fit_is_the_estimators_and_says_what_it_is(tmp_path):
    analyses = {
        "stability": {"subsamples": 3},
        "prediction": {"folds": 2},
        "findings": {},
        "margins": {},
        "intervals": {},
    }
    data, out = table(1), tmp_path / "results"
    lines = run(write_project(tmp_path, data, **analyses)).stdout.splitlines()
    stored = json.loads((out / "model.json").read_text())
    X = data.iloc[:, :120]
    model = L0FusionCV([1, 2], 3).fit((X - X.mean()) / X.std(ddof=0), data.y, data.age)
    coefficients = pd.read_csv(out / "coefficients.csv").coefficient[2:]
    np.testing.assert_allclose(coefficients, model.coef_, atol=1e-8)
    assert stored["tuning"]["kind"] == "shrunk" and stored["objective"]["name"] == "distance"
    assert predict(out, tmp_path / "data.csv").rss == pytest.approx(stored["rss"])

    (chosen,) = pd.read_csv(out / "cv.csv").query("chosen == 1").itertuples()
    assert (chosen.n_groups, chosen.max_nonzero) == (
        stored["tuning"]["n_groups"],
        model.max_nonzero_,
    )
    assert any(line.startswith("Held-out error") and "better than the" in line for line in lines)
    # The rules and the function for an estimator sample the same posterior.
    found = posterior(model, (X - X.mean()) / X.std(ddof=0), data.y, data.age)
    quoted = pd.read_csv(out / "findings.csv")
    np.testing.assert_allclose(
        quoted.effect, found.effect, atol=0.1 * min(found.upper - found.lower)
    )
    groups = [line for line in lines if "a rather long name" in line]
    assert max(map(len, groups)) <= 100 and any(line.endswith(" more") for line in groups)
    page = (out / "report.html").read_text()
    assert "The status and the gap speak of that distance" in page and "Elastic net<" in page


def test_noise_ends_with_the_reason_and_advice_that_works(tmp_path):
    write_project(tmp_path, table(0))
    told = run(tmp_path).stdout
    stored = json.loads((tmp_path / "results" / "model.json").read_text())
    assert not stored["groups"] and f"p = {stored['signal']['p_value']:.3g}" in told
    assert (
        "cv.signal_level" in told
        and "None was found" in (tmp_path / "results/report.html").read_text()
    )
    assert "group_1" in run(tmp_path, "--set", "cv.signal_level=1").stdout
    assert "These groups may be noise" in (tmp_path / "results/report.html").read_text()
