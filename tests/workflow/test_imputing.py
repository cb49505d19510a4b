"""A run with multiple imputation, and what becomes of its results."""

import shutil

import numpy as np
import pandas as pd
import pytest
from workflow.running import command, results, run, tasks_run, tiny_table, write_project

from l0fusion.results import load_model

pytestmark = pytest.mark.engine

SETTINGS = {
    "preprocess": {"impute": "multiple", "imputations": 6},
    "effects": {"sets": {"pair": ["a", "b"]}, "dose_response": True},
    "findings": {"effort": 0.2},
    "prediction": {"folds": 2},
    "stability": {"subsamples": 4},
    "margins": {},
    "intervals": {},
}


def table():
    whole = tiny_table(n=150)
    whole.loc[:19, "a"], whole.loc[10:39, "age"], whole.loc[148:, "y"] = np.nan, np.nan, np.nan
    return whole


@pytest.fixture(scope="module")
def imputed(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("imputed"), table(), **SETTINGS)
    run(folder)
    return folder


def test_the_incomplete_rows_are_kept_and_shown_beside_the_complete_cases(imputed):
    out = imputed / "results"
    model, pooling = load_model(out), pd.read_csv(out / "pooling.csv")
    assert model.n_samples == len(pd.read_csv(out / "scores.csv")) == 148
    assert [group.members for group in model.groups] == [["c", "d"], ["a", "b"]]
    assert {"a", "b", "c", "d"} <= {claim.members[0] for claim in model.findings.claims}
    pooled, complete = pooling[pooling.term == "overall"].itertuples()
    assert (pooled.n, complete.n) == (148, 108) and 0 < pooled.missing_information < 1
    assert pooled.effect == pytest.approx(pd.read_csv(out / "effects.csv").effect[0])
    assert pd.read_csv(out / "imputed.csv").n.tolist() == [118, 30, 128, 20]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Missing information" in page and "Imputed values have seen the outcome" in page


def test_more_copies_keep_the_earlier_ones_and_fewer_repeat_the_run(imputed, tmp_path):
    project = shutil.copytree(imputed, tmp_path / "project")
    tasks = tasks_run(project, "--set", "preprocess.imputations=7", "--", "prepare")
    assert tasks == {"impute/draw=7", "prepare/prepare"}
    shutil.rmtree(project / "results" / "cache" / "impute")
    shutil.rmtree(project / "results" / "cache" / "prepare")
    (project / "results" / "pooling.csv").unlink()
    run(project, "--cores", 1)
    assert results(project / "results") == results(imputed / "results")


def test_new_files_are_not_imputed_but_may_come_as_copies(imputed, tmp_path):
    told = command(imputed, "predict", "results", "data.csv").stderr
    assert "imputation is not repeated, so an incomplete row gets no prediction" in told
    new = tiny_table(seed=1, n=100)
    copies = [new.assign(a=new.a.mask(new.index < 30, at), **{".imp": at}) for at in (1, 2)]
    pd.concat(copies).to_csv(tmp_path / "copies.csv", index=False)
    done = command(imputed, "confirm", "results", tmp_path / "copies.csv")
    assert "30 rows of 100 have imputed values, in 2 completed copies" in done.stderr
