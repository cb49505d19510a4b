"""What users wrote and stored with a release keeps working.

`f136318/` holds a synthetic table, the result folder that this release made of it, without cache
and logs, and what `program.py` printed. Never write them again.
"""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from workflow.running import command

RELEASE = Path(__file__).with_name("f136318")
STORED = RELEASE / "results"


def assert_holds(new, old, where=""):
    """All that was there is still there. Other processors round differently."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key], f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-7, abs=1e-10, nan_ok=True), where
    else:
        assert new == old, where


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    """The stored folder, after a run of its own config. Only the two paths are replaced."""
    folder = shutil.copytree(RELEASE, tmp_path_factory.mktemp("release") / "study")
    config = ("--config", "results/config.resolved.yaml")
    command(folder, "run", *config, "--data", "study.csv", "--out", "results", "--cores", 2)
    assert (folder / "results" / "cache").is_dir()
    return folder / "results"


def test_the_program_finds_what_it_found():
    program = [sys.executable, RELEASE.with_name("program.py")]
    printed = command(RELEASE, "results", "study.csv", program=program).stdout
    assert_holds(json.loads(printed), json.loads((RELEASE / "program.json").read_text()))


@pytest.mark.parametrize("name", sorted(file.name for file in STORED.glob("*.csv")))
def test_the_stored_config_repeats_each_table(repeated, name):
    old, new = pd.read_csv(STORED / name), pd.read_csv(repeated / name)
    assert list(new.columns[: len(old.columns)]) == list(old.columns)
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-7, atol=1e-10)


def test_the_stored_config_repeats_the_model_and_keeps_every_key(repeated):
    old, new = (json.loads((folder / "model.json").read_text()) for folder in (STORED, repeated))
    del old["provenance"]["versions"], old["format_version"]
    assert_holds(new, old)
    old, new = (
        yaml.safe_load((folder / "config.resolved.yaml").read_text())
        for folder in (STORED, repeated)
    )
    del old["out"], old["data"]["files"]
    assert_holds(new, old)
    figures = [{file.name for file in folder.glob("figures/*")} for folder in (STORED, repeated)]
    assert figures[0] <= figures[1]


def test_the_commands_open_the_stored_folder(tmp_path):
    assert command(RELEASE, "status", "results").stdout.startswith("Finished")
    command(RELEASE, "predict", "results", "study.csv", "--out", tmp_path / "new.csv")
    predicted = pd.read_csv(tmp_path / "new.csv").prediction
    assert predicted.tolist() == pytest.approx(pd.read_csv(STORED / "scores.csv").fitted.tolist())


def test_every_flag_is_still_understood(tmp_path):
    command(tmp_path, "init", "mine.yaml")
    flags = ("--config", "mine.yaml", "--data", RELEASE / "study.csv", "--outcome", "y")
    flags += ("--covariates", "age,site", "--features", "a,b*", "--id", "id", "--set", "seed=2")
    flags += ("--out", "out", "--cores", 1, "--slurm", "--dry-run")
    assert "Jobs to run" in command(tmp_path, "run", *flags).stdout
    assert command(tmp_path, "--version").stdout.startswith("l0fusion ")
