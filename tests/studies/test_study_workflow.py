"""A tiny version of each study, through the real workflow."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from l0fusion.studies import names

ROOT = Path(__file__).parents[2]
STUDIES = ["group_sizes", "warm_start", "ultra_high", "semi_simulation", "likelihoods"]


def run_studies(folder, **repetitions):
    studies = {"size": "tiny", "timed_seconds": 0.5, "effort": 0.01}
    studies["repetitions"] = dict.fromkeys(STUDIES, 1) | repetitions
    data = {"files": [str(folder / "table.csv")], "outcome": "y", "covariates": ["age"]}
    config = folder / "config.yaml"
    config.write_text(
        yaml.safe_dump({"out": str(folder / "out"), "data": data, "studies": studies})
    )
    command = [sys.executable, "-m", "snakemake", "studies", "--cores", "2", "--configfile", config]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    columns = ["y", "age", *(f"x{j}" for j in range(11))]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 13)), columns=columns)
    table.to_csv(folder / "table.csv", index=False)
    run_studies(folder)
    return folder


def read(folder, experiment):
    return pd.read_csv(folder / "out" / "studies" / f"{experiment}.csv")


@pytest.mark.parametrize("experiment", [*STUDIES, "solver_progress"])
def test_every_experiment_has_tables_and_a_figure(folder, experiment):
    published = folder / "out" / "studies"
    text = (published / f"{experiment}.md").read_text(encoding="utf-8")
    methods = set(read(folder, experiment)["method"])
    assert methods and all(method in text for method in methods)
    assert "nan" not in text
    assert (published / f"study_{experiment}.png").read_bytes().startswith(b"\x89PNG")


def test_all_methods_meet_and_ours_finds_the_groups(folder):
    for experiment, n_methods in [("group_sizes", 12), ("ultra_high", 16), ("likelihoods", 2)]:
        results = read(folder, experiment)
        assert results["method"].nunique() == n_methods
        assert results.loc[results["method"] == names.DEFAULT, "nmi"].mean() > 0.75
    assert read(folder, "ultra_high")["screened_tpp"].min() == 1


def test_every_start_leads_both_solvers_to_the_same_proven_grouping(folder):
    progress = read(folder, "solver_progress")
    for _, solves in progress.groupby("setting"):
        last = solves.groupby("method").last()
        assert len(last) == 3 and last.loc[last["proven"], "nmi"].nunique() == 1
        assert (solves.groupby("method")["gap"].diff().dropna() <= 1e-9).all()
    assert progress["setting"].nunique() == 2


def test_the_semi_simulation_uses_the_users_matrix(folder):
    results = read(folder, "semi_simulation").set_index("method")
    assert (results["n_screened"] == 11).all()
    assert results.loc[names.DEFAULT, "test_mse"] < 3  # the outcome's variance is over 20


def test_a_further_repetition_keeps_the_earlier_ones(folder):
    def stored():
        return {run: run.stat().st_mtime_ns for run in folder.glob("out/cache/study_*/*/*/*.npz")}

    before = stored()
    run_studies(folder, warm_start=2)
    assert before.items() < stored().items()
    assert len(stored()) == len(before) + 3
    assert set(read(folder, "warm_start")["repetition"]) == {1, 2}
