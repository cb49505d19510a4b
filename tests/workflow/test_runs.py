"""The commands and the cache, judged by the jobs that really ran."""

import io
import json
import os
import shutil
import time

import numpy as np
import pandas as pd
import pytest
from workflow.running import (
    CHECKOUT,
    SNAKEMAKE,
    command,
    results,
    rules,
    run,
    stamps,
    tasks_run,
    tiny_table,
    write_project,
)

AFTER_CV = {"selection", "kind", "fusing", "refit", "tables", "report", "publish"}
AFTER_DATA = {"signal", "nets", "sparsity", "screen", "cv"} | AFTER_CV


def test_a_run_ends_with_the_groups_and_the_report(finished):
    out = finished / "results"
    groups = pd.read_csv(out / "groups.csv")
    assert groups["size"].tolist() == [2, 2]
    lines = (finished / "terminal.txt").read_text().splitlines()
    assert f"Report: {out / 'report.html'}" in lines
    assert [line.split("candidates: ")[1] for line in lines if "group_" in line] == ["c, d", "a, b"]
    assert {"coefficients.csv", "cv.csv", "model.json", "report.html"} <= results(out).keys()
    assert command(finished, "status", "results").stdout.startswith("Finished")


def test_a_repeated_run_and_changed_resources_touch_nothing(finished):
    before = stamps(finished)
    assert "Nothing to do" in run(finished).stdout
    changes = ("threads=3", "minutes=99", "memory_mb=99", "folds_per_job=1", "groups_per_job=1")
    run(finished, *(f"--set=resources.{change}" for change in changes), "--set=slurm.partition=a")
    run(finished, "--config", "results/config.resolved.yaml")
    assert stamps(finished) == before


def test_plain_snakemake_shares_the_cache_whatever_the_time_stamps(project):
    (project / "file").touch()
    unhelpful = {"XDG_CACHE_HOME": str(project / "file" / "unwritable"), "SNAKEMAKE_PROFILE": "lab"}
    profile = project / "profiles" / "default"
    profile.mkdir(parents=True)
    (profile / "config.yaml").write_text("executor: none-such\n")
    run(project, env=os.environ | unhelpful)
    shutil.rmtree(profile)
    for age, file in enumerate(sorted(stamps(project))):
        os.utime(file, (1e9 - age, 1e9 - age))
    done = command(project, "--cores", 1, program=SNAKEMAKE)  # takes ./config.yaml
    assert "Nothing to be done" in done.stderr


def test_a_longer_grid_runs_only_the_new_k(project):
    ran = tasks_run(project, "--set", "cv.groups=[1, 2, 9]")
    assert rules(ran) == {"cv"} | AFTER_CV
    assert {task for task in ran if "cv/" in task} == {f"cv/k=9,fold={fold}" for fold in range(4)}
    # 9 is above the number of features.
    assert set(pd.read_csv(project / "results" / "cv.csv").n_groups) == {1, 2, 9}


def test_other_batches_reuse_the_cached_tasks(project):
    sizes = ("--set=resources.groups_per_job=1", "--set=resources.folds_per_job=3")
    assert rules(tasks_run(project, *sizes, "--set=cv.criterion=bic")) == AFTER_CV


def test_a_data_file_from_the_future_is_read(tmp_path):
    os.utime(write_project(tmp_path) / "data.csv", (time.time() + 86400,) * 2)
    assert rules(tasks_run(tmp_path, "--", "prepare")) == {"prepare"}


def test_a_report_setting_reruns_only_the_report(project):
    def tables():
        """Snakemake touches every output of a job, so a file that stayed is known by its inode."""
        return {(file.stat().st_ino, file.read_bytes()) for file in project.glob("results/*.csv")}

    before = tables()
    assert rules(tasks_run(project, "--set", "report.title=Lipids")) == {"report", "publish"}
    assert "Lipids" in (project / "results" / "report.html").read_text()
    assert tables() == before


def test_data_replaced_by_an_older_file_of_the_same_size_reruns_all(project):
    data, before = project / "data.csv", results(project / "results")
    data.write_text(data.read_text().replace("0.1", "0.2"))
    os.utime(data, (1e9, 1e9))
    assert rules(tasks_run(project)) == {"prepare", "check"} | AFTER_DATA
    assert results(project / "results")["coefficients.csv"] != before["coefficients.csv"]


def test_another_seed_reruns_all_but_the_data(project):
    before = results(project / "results")
    assert rules(tasks_run(project, "--set", "seed=1")) == AFTER_DATA
    assert results(project / "results")["cv.csv"] != before["cv.csv"]


def test_another_solver_reruns_the_fits_and_agrees(project):
    before = pd.read_csv(project / "results" / "groups.csv")
    ran = tasks_run(project, "--set", "solver.name=gurobi")
    assert rules(ran) == {"licence", "cv"} | AFTER_CV
    pd.testing.assert_frame_equal(pd.read_csv(project / "results" / "groups.csv"), before)


def editable_copy(folder):
    copy = folder / "checkout"
    for part in ("src", "scripts", "workflow", "envs"):
        shutil.copytree(CHECKOUT / part, copy / part)
    shutil.copy(CHECKOUT / "Snakefile", copy)
    return copy, os.environ | {"PYTHONPATH": str(copy / "src")}


def test_changed_library_code_reruns_what_uses_it(project, tmp_path):
    copy, environment = editable_copy(tmp_path)

    def edit(module):
        with (copy / "src" / "l0fusion" / module).open("a") as source:
            source.write("\nEDITED = True\n")
        os.utime(source.name, (1e9, 1e9))

    edit("results/tables.py")
    assert rules(tasks_run(project, env=environment)) == {"tables", "report", "publish"}
    edit("solvers/solution.py")
    listing = run(project, "--dry-run", env=environment).stdout.partition("Jobs to run")[2]
    planned = {line.split()[0] for line in listing.splitlines()[1:]}
    assert planned == {"check"} | AFTER_DATA


def test_a_batch_keeps_its_finished_tasks_when_its_job_fails(project):
    """A script that reads a setting outside its key fails, here in its last fold."""
    copy, environment = editable_copy(project)
    script = copy / "scripts" / "chain.py"
    slip = "    if task.at.get('fold') == 3 and 'SLIP' in __import__('os').environ:\n"
    script.write_text(script.read_text() + slip + "        task.settings.cv.criterion\n")
    message = run(project, "--", "screen", env=environment | {"SLIP": ""}, status=1).stderr
    assert "criterion, which is not in its key" in message
    assert tasks_run(project, "--", "screen", env=environment) == {"screen/fold=3"}
    assert not list(project.glob("results/cache/screen/*/kept/*"))


def test_a_purged_or_damaged_cache_file_is_made_again_when_needed(project, finished):
    tasks = project / "results" / "cache"
    next(tasks.glob("tables/*/cv.csv")).write_text("n_gro")
    next(tasks.glob("refit/*/refit.npz")).unlink()
    next(tasks.glob("cv/*/*/*.npz")).unlink()  # nothing that is missing needs this one
    assert rules(tasks_run(project)) == {"refit", "tables", "publish"}
    assert results(project / "results") == results(finished / "results")


def past_the_deadline():
    return os.environ | {"SLURM_JOB_ID": "1", "SLURM_JOB_END_TIME": str(int(time.time()))}


def test_a_fit_that_met_the_jobs_deadline_is_marked_and_redone_with_more_time(project, finished):
    shutil.rmtree(project / "results" / "cache" / "refit")
    shutil.rmtree(project / "results" / "cache" / "tables")
    allocation = past_the_deadline()
    told = run(project, env=allocation).stdout
    assert "time limit cut the search" in told and "Raise resources.minutes" in told
    model = json.loads((project / "results" / "model.json").read_text())
    assert (model["status"], model["stopped_by"]) == ("feasible", "time_limit")
    assert tasks_run(project, env=allocation) == set()
    assert rules(tasks_run(project)) == {"refit", "tables", "publish"}
    assert results(project / "results") == results(finished / "results")


def test_an_analysis_that_seeks_proofs_heeds_the_deadline_too(project):
    words = ("stability={subsamples: 2, effort: 1}", "intervals={effort: 0}")
    until = ("--", "--until", "stability", "intervals")
    run(project, *(f"--set={word}" for word in words), *until, env=past_the_deadline())
    marks = project.glob("results/cache/**/.cut-short")
    assert [mark.relative_to(project).parts[2] for mark in marks] == ["stability"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--data", "absent.csv"], "absent.csv"),
        (["--outcome", "bmi"], "bmi"),
        (["--data", "constant.csv"], "constant"),
        (["--data", "short.csv", "--set", "cv.folds=10"], "10 folds"),
        (["--set", "cv.fold=5"], "Did you mean 'cv.folds'"),
        (["--set", "cv.folds=1000000"], "Lower cv.folds"),
        (["--out", "data.csv"], "Cannot write to the result folder"),
    ],
)
def test_bad_input_gets_a_short_error_and_leaves_the_results_whole(project, words, cause):
    tiny_table().assign(y=3.0).to_csv(project / "constant.csv", index=False)
    tiny_table(n=8).to_csv(project / "short.csv", index=False)
    before = results(project / "results")
    message = run(project, *words, status=1).stderr
    assert cause in message.partition("error: ")[2]
    assert len(message.splitlines()) <= 6
    assert results(project / "results") == before


def test_plain_snakemake_checks_the_config_and_lends_it_no_example(tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 3\n")
    words = ("--cores", 1, "--configfile", "mine.yaml")
    message = command(tmp_path, *words, program=SNAKEMAKE, status=1).stderr
    assert message.splitlines()[-1].startswith("error: No data")
    assert not (tmp_path / "results").exists()


def test_a_dry_run_shows_the_data_and_the_jobs_and_writes_nothing(tmp_path):
    table = tiny_table()
    table.loc[:2, "a"] = np.nan
    before = stamps(write_project(tmp_path, table))
    flags = ("--data", "data.csv", "--outcome", "y", "--covariates", "age,f", "--features", "a,b")
    shown = command(tmp_path, "run", *flags, "--dry-run").stdout
    assert all(text in shown for text in ("57", "age", "Jobs to run", "cv k=1-3,fold=0-10"))
    assert stamps(tmp_path) == before
    assert not (tmp_path / "results").exists()


def test_arguments_after_the_dashes_reach_snakemake(project):
    before = results(project / "results")
    done = run(project, "--set", "report.title=Other", "--", "--dry-run")
    assert "rule report:" in done.stdout + done.stderr
    assert results(project / "results") == before
    assert "--no-such-flag" in run(project, "--", "--no-such-flag", status=1).stderr


def test_predict_reproduces_the_stored_rss(finished, tmp_path):
    printed = command(finished, "predict", "results", "data.csv").stdout
    command(finished, "predict", "results", "data.csv", "--out", tmp_path / "new.csv")
    assert (tmp_path / "new.csv").read_text() == printed
    residuals = tiny_table().y - pd.read_csv(io.StringIO(printed)).prediction
    stored = json.loads((finished / "results" / "model.json").read_text())["rss"]
    assert residuals @ residuals == pytest.approx(stored)
    words = ("predict", "results", "data.csv", "--out", "data.csv")
    assert "would replace" in command(finished, *words, status=1).stderr


def test_init_writes_the_config_and_never_replaces_one(tmp_path):
    command(tmp_path, "init")
    assert (tmp_path / "config.yaml").read_text() == (CHECKOUT / "config.yaml").read_text()
    assert "exists" in command(tmp_path, "init", status=1).stderr
    assert "No run" in command(tmp_path, "status", ".", status=1).stderr
