"""What users wrote and stored with a release keeps working.

Each release has a folder, which is never written again. It holds

- studies: a synthetic `study.csv`, and the `results/` that the release made of it in /tmp/study,
  without cache and logs. A study is the release's folder itself, or a folder within it.
- `program.py`, which uses the release's public surface, and `program.json`, which it printed.

Later releases may add files, columns and keys, and reword what they say in sentences.
"""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from workflow.running import command

from l0fusion.cli.status import describe_status
from l0fusion.results import predict

HERE = Path(__file__).parent
FIRST = HERE / "f136318"
RELEASES = sorted(file.parent for file in HERE.glob("*/program.json"))
STUDIES = sorted(file.parents[1] for file in HERE.glob("**/results/model.json"))
MADE_IN = "/tmp/study"
SENTENCES = {"note", "warning", "reason", "screening", "skipped", "read_as"}
LISTS_OF_SENTENCES = {"notes", "warnings"}
# Released numbers that were wrong, by key or by study, file and column, and how far each may move.
# With clusters, the held-out comparison took Student's quantile from a series that is too small.
CORRECTIONS = {
    "/survey: against/lower": 1e-5,
    "/survey: against/upper": 1e-5,
    "survey/comparison.csv/gain_lower": 1e-3,
    "survey/comparison.csv/gain_upper": 1e-3,
    # Rounding chose between tied ridge penalties. The release differs this much by processor.
    "/poisson: compare/mse": 0.022,
    "/poisson: compare/se": 0.007,
    "/poisson: compare/r2": 0.006,
    "/poisson: compare/first": 0.14,
    "/poisson: against/gain": 0.002,
    "/poisson: against/lower": 0.002,
    "/poisson: against/upper": 0.005,
}


def name_of(folder):
    return folder.relative_to(HERE).as_posix()


def assert_holds(new, old, where=""):
    """All that was there is still there. Other processors round differently."""
    key = where.rpartition("/")[2]
    if isinstance(old, dict):
        for name in old:
            assert name in new, f"{where}/{name}"
            assert_holds(new[name], old[name], f"{where}/{name}")
    elif key in LISTS_OF_SENTENCES:
        assert isinstance(new, list), where
        assert all(isinstance(sentence, str) for sentence in new), where
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    elif isinstance(old, str) and key in SENTENCES:
        assert isinstance(new, str), where
        assert bool(new) == bool(old), where
    elif isinstance(old, float):
        allowed = CORRECTIONS.get(where, 1e-10)
        assert new == pytest.approx(old, rel=1e-7, abs=allowed, nan_ok=True), where
    else:
        assert new == old, where


def assert_same_tables(new_folder, old_folder):
    for file in old_folder.glob("*.csv"):
        old, new = pd.read_csv(file), pd.read_csv(new_folder / file.name)
        assert list(new.columns[: len(old.columns)]) == list(old.columns), file.name
        for column in old.columns:
            where = f"{old_folder.parent.name}/{file.name}/{column}"
            allowed = CORRECTIONS.get(where, 1e-10)
            pd.testing.assert_series_equal(
                new[column], old[column], rtol=1e-7, atol=allowed, obj=where
            )


def assert_same_model(new_folder, old_folder):
    old = json.loads((old_folder / "model.json").read_text())
    new = json.loads((new_folder / "model.json").read_text())
    del old["provenance"]["versions"], old["format_version"]
    # Hashes of people's rows must be read, but need not be written.
    old["preparation"].pop("fingerprint", None)
    assert_holds(new, old)


def files_in(folder):
    return {file.relative_to(folder) for file in folder.rglob("*") if file.is_file()}


def test_every_release_is_found_with_its_studies():
    folders = {folder for folder in HERE.glob("[!_.]*") if folder.is_dir()}
    assert FIRST in folders
    assert set(RELEASES) == folders
    assert {HERE / study.relative_to(HERE).parts[0] for study in STUDIES} == folders


@pytest.mark.parametrize("release", RELEASES, ids=name_of)
def test_the_program_finds_what_it_found(release):
    words = ["program.py"]
    if release == FIRST:
        words = [HERE / "program.py", "results", "study.csv"]
    printed = command(release, *words, program=[sys.executable]).stdout
    assert_holds(json.loads(printed), json.loads((release / "program.json").read_text()))


@pytest.mark.parametrize("study", STUDIES, ids=name_of)
def test_the_stored_config_repeats_the_results(study, tmp_path):
    """Run in a copy of the stored folder. Only the start of the config's paths is replaced."""
    release = HERE / study.relative_to(HERE).parts[0]
    copy = shutil.copytree(study, tmp_path / study.relative_to(release), dirs_exist_ok=True)
    stored, repeated = study / "results", copy / "results"
    config = repeated / "config.resolved.yaml"
    settings = config.read_text().replace(MADE_IN, str(tmp_path))
    config.write_text(settings)
    assert Path(yaml.safe_load(settings)["out"]) == repeated

    command(copy, "run", "--config", config, "--cores", 2)

    assert (repeated / "cache").is_dir()
    assert files_in(stored) <= files_in(repeated)
    assert_same_tables(repeated, stored)
    assert_same_model(repeated, stored)
    assert_holds(yaml.safe_load(config.read_text()), yaml.safe_load(settings))


@pytest.mark.parametrize("study", STUDIES, ids=name_of)
def test_the_stored_folder_is_whole_and_predicts_its_own_fit(study):
    assert describe_status(study / "results").startswith("Finished")
    found = predict(study / "results", [study / "study.csv"])
    predicted = dict(zip(found.sample_ids, found.values, strict=True))
    scores = pd.read_csv(study / "results" / "scores.csv")
    assert [predicted[name] for name in scores["sample"]] == pytest.approx(scores.fitted.tolist())


def test_the_commands_open_the_first_release(tmp_path):
    assert command(FIRST, "status", "results").stdout.startswith("Finished")
    command(FIRST, "predict", "results", "study.csv", "--out", tmp_path / "new.csv")
    fitted = pd.read_csv(FIRST / "results" / "scores.csv").fitted
    assert pd.read_csv(tmp_path / "new.csv").prediction.tolist() == pytest.approx(fitted.tolist())


def test_every_flag_of_the_first_release_is_still_understood(tmp_path):
    command(tmp_path, "init", "mine.yaml")
    flags = ("--config", "mine.yaml", "--data", FIRST / "study.csv", "--outcome", "y")
    flags += ("--covariates", "age,site", "--features", "a,b*", "--id", "id", "--set", "seed=2")
    flags += ("--out", "out", "--cores", 1, "--slurm", "--dry-run")
    assert "Jobs to run" in command(tmp_path, "run", *flags).stdout
    assert command(tmp_path, "--version").stdout.startswith("l0fusion ")
