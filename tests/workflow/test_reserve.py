"""Whole runs that keep some clusters from the fit."""

import shutil

import numpy as np
import pandas as pd
import pytest
from workflow.running import command, results, rules, run, tasks_run, tiny_table, write_project

from l0fusion.results import load_model, predict

DOCUMENTS = "model.json", "report.html", "tables.xlsx"
TABLE = tiny_table(n=200).assign(id=np.arange(200) + 1000, home=np.arange(200) // 2)
SETTINGS = {
    "data": {"files": ["data.csv"], "outcome": "y", "covariates": ["age"], "id": "id"}
    | {"cluster": "home"},
    "preprocess": {"scale": "none"},  # on which the table has exactly two effects
    "effects": {"reserve": 0.3},
    "stability": {"subsamples": 2},
    "margins": {},
    "intervals": {"inner_folds": 2},
    "prediction": {"folds": 2, "inner_folds": 2},
}


@pytest.fixture(scope="module")
def reserved(tmp_path_factory):
    """The project, what its run printed, and which rows it reserved."""
    folder = write_project(tmp_path_factory.mktemp("reserved"), TABLE, **SETTINGS)
    told = run(folder).stdout
    return folder, told, ~TABLE.id.isin(pd.read_csv(folder / "results" / "scores.csv")["sample"])


def group_effects(rows):
    z = TABLE[rows]
    columns = np.column_stack([(z.c + z.d) / 2, (z.a + z.b) / 2, z.age, np.ones(len(z))])
    return np.linalg.lstsq(columns, TABLE.y[rows])[0][:2]


def test_one_part_is_fitted_and_the_other_gives_the_intervals(reserved):
    folder, told, kept = reserved
    model, effects = load_model(folder / "results"), pd.read_csv(folder / "results/effects.csv")
    assert (kept.sum(), model.n_samples, model.effects.n_reserved) == (60, 140, 60)
    assert not set(TABLE.home[kept]) & set(TABLE.home[~kept])
    misses = TABLE.y - predict(folder / "results", folder / "data.csv").values
    assert misses[~kept].mean() == pytest.approx(0, abs=1e-9)
    assert np.sum(misses[~kept] ** 2) == pytest.approx(model.rss)
    np.testing.assert_allclose(effects.effect[1:], group_effects(kept))
    assert effects.method.tolist() == ["robust", "reserved", "reserved"]
    assert (
        "140 rows and 60 reserved (100 clusters)" in told
        and "from the reserved rows" in " ".join(told.split())
    )
    assert model.effects.group_count.fewest == 2


def test_the_reserved_outcomes_reach_only_the_effects(reserved, tmp_path):
    folder, _, kept = reserved
    run(write_project(tmp_path, TABLE.assign(y=TABLE.y.mask(kept, 3 * TABLE.e)), **SETTINGS))
    before, after = results(folder / "results"), results(tmp_path / "results")
    assert {"stability.csv", "margins.csv", "intervals.csv", "comparison.csv"} <= before.keys()
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"effects.csv", "single.csv", "participants.csv", *DOCUMENTS}


def test_a_damaged_part_is_made_again_and_no_fit_with_it(reserved, tmp_path):
    project = shutil.copytree(reserved[0], tmp_path / "project")
    (outcomes,) = project.glob("results/cache/reserve/*/y.npy")
    outcomes.unlink()
    ran = rules(tasks_run(project, "--set", "effects.level=0.9"))
    assert ran == {"reserve", "effects", "tables", "report", "publish"}
    for name in "scores.csv", "groups.csv":
        assert results(project / "results")[name] == results(reserved[0] / "results")[name]


def test_confirm_warns_of_the_fitted_rows_only(reserved, tmp_path):
    folder, _, kept = reserved
    told = command(folder, "confirm", "results", "data.csv").stderr
    assert "warning: About 140 of the 200 rows were in the fit" in told
    TABLE[kept].to_csv(tmp_path / "kept.csv", index=False)
    done = command(tmp_path, "confirm", folder / "results", "kept.csv", "--out", "again.csv")
    assert "warning" not in done.stderr
    again, stored = pd.read_csv(tmp_path / "again.csv"), pd.read_csv(folder / "results/effects.csv")
    pd.testing.assert_frame_equal(again.loc[1:, :"upper"], stored.loc[1:, :"upper"])
