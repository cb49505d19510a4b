"""The workflow gives one answer, and it is the estimator's."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from workflow.running import (
    ANALYSES,
    CHECKOUT,
    SNAKEMAKE,
    command,
    results,
    run,
    tiny_table,
    write_project,
)

from l0fusion import L0FusionCV

pytestmark = pytest.mark.engine

GROUPS, FOLDS = [1, 2, 3], 3


def assert_same_fit(out, table, outcome, covariates=()):
    """Standardise by hand, and compare the estimator's fit with the result files."""
    stored = pd.read_csv(out / "coefficients.csv", dtype={"term": str})
    features = stored[stored.role == "feature"]
    X = table[features.term]
    model = L0FusionCV(n_groups=GROUPS, cv=FOLDS).fit(
        (X - X.mean()) / X.std(ddof=0),
        table[outcome],
        covariates=table[list(covariates)] if covariates else None,
    )
    assert model.n_groups_ > 0
    np.testing.assert_array_equal(features.group, model.labels_)
    np.testing.assert_allclose(features.coefficient, model.coef_, rtol=1e-8)
    assert json.loads((out / "model.json").read_text())["rss"] == pytest.approx(model.rss_)


def run_on(folder, *words):
    off = (f"--set={name}.enabled=false" for name in ANALYSES)
    grid = (f"--set=cv.groups={GROUPS}", f"--set=cv.folds={FOLDS}", "--set=report.dpi=50")
    command(folder, "run", *words, *off, *grid, "--out", "results")
    return folder / "results"


def test_diabetes(tmp_path):
    out = run_on(tmp_path, "--config", CHECKOUT / "examples" / "diabetes.yaml")
    table = load_diabetes(as_frame=True, scaled=False).frame
    assert_same_fit(out, table, "target", ["age", "sex"])


def test_rat_eye(tmp_path, shared):
    file = shared / "data" / "rat_eye_trim32" / "eyedata.csv"
    out = run_on(tmp_path, "--data", file, "--outcome", "y")
    assert_same_fit(out, pd.read_csv(file), "y")


def test_complete_rows_of_nhanes(tmp_path, shared):
    file = shared / "data" / "nhanes_pops_telomere" / "studypop.csv"
    roles = ("--outcome", "TELOMEAN", "--covariates", "age_cent,male", "--features", "LBX*LA")
    out = run_on(tmp_path, "--data", file, *roles)
    table = pd.read_csv(file).filter(regex="^(TELOMEAN|age_cent|male|LBX.*LA)$").dropna()
    assert_same_fit(out, table, "TELOMEAN", ["age_cent", "male"])


def test_one_feature_with_all_analyses(tmp_path):
    on = {
        "stability": {"subsamples": 2},
        "prediction": {"folds": 2},
        "findings": {},
        "margins": {},
        "intervals": {},
    }
    run(write_project(tmp_path, tiny_table()[["c", "age", "y"]], **on))
    groups = pd.read_csv(tmp_path / "results" / "groups.csv")
    assert groups.members.tolist() == ["c"]


def test_cores_batches_launcher_and_odd_names_change_no_byte(tmp_path):
    trap = "$(touch hacked) `touch hacked`"
    # `rare` is constant in the training rows of the fold that holds its one other value out.
    table = tiny_table().rename(columns={"a": f"{{a}}; {trap}"}).assign(rare=[1.0] + [0.0] * 59)
    settings = {
        "screening": {"enabled": True},
        "stability": {"subsamples": 4},
        "prediction": {"folds": 2},
        "findings": {},
        "margins": {},
        "intervals": {},
        "report": {"dpi": 50, "title": f"{{title}} {trap}"},
    }
    plain = write_project(tmp_path / "plain", table, **settings)
    done = command(plain, "--cores", 1, "--configfile", "config.yaml", program=SNAKEMAKE)
    assert "Report: " in done.stdout

    odd = write_project(tmp_path / f'l\'été "{{x}}" {trap}', table, **settings)
    out = odd / "résultats {y} 'z' $HOME"
    batches = ("folds_per_job=3", "groups_per_job=2", "subsamples_per_job=3", "threads=2")
    run(odd, "--out", out, *(f"--set=resources.{batch}" for batch in batches))
    assert len(list(out.glob("logs/cv/*"))) == 2
    assert {"findings.csv", "stability.csv", "intervals.csv", "comparison.csv"} < results(
        out
    ).keys()
    assert results(out) == results(plain / "results")
    assert not list(tmp_path.rglob("hacked"))
