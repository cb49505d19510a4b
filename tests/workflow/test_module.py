"""The workflow as Snakemake's users meet it: targets, questions, modules and conda."""

import os
import re
import shutil
import sys
import sysconfig
import venv

import pandas as pd
import pytest
import yaml
from workflow.running import (
    CHECKOUT,
    QUICK,
    SNAKEMAKE,
    command,
    results,
    rules,
    run,
    tasks_of,
    tiny_table,
    write_project,
)

pytestmark = pytest.mark.engine


def snakemake(folder, *words, **options):
    done = command(folder, "--cores", 2, *words, program=SNAKEMAKE, **options)
    return done.stdout + done.stderr


def test_stages_and_result_files_are_targets(tmp_path, finished):
    out = write_project(tmp_path) / "results"
    assert rules(tasks_of(snakemake, tmp_path, "screen")) == {
        "prepare",
        "check",
        "signal",
        "sparsity",
        "screen",
    }
    assert rules(tasks_of(snakemake, tmp_path, "refit")) == {
        "cv",
        "selection",
        "nets",
        "kind",
        "fusing",
        "refit",
    }
    assert not results(out)
    targets = ("results/report.html", "results/figures/cv.png")
    ran = rules(tasks_of(snakemake, tmp_path, *targets))
    assert ran == {"tables", "report", "publish", "publish_optional"}
    assert results(out) == results(finished / "results")
    assert "has no margins.csv" in snakemake(tmp_path, "results/margins.csv", status=1)


def test_summary_and_dag_show_real_files_and_what_is_pending(project):
    def pending(*words):
        table = command(project, "--summary", *words, program=SNAKEMAKE).stdout
        rows = [line.split("\t") for line in table.splitlines() if line.startswith("results/")]
        assert {"results/groups.csv", "results/report.html"} < {row[0] for row in rows}
        assert all((project / row[0]).exists() == (row[4] != "missing") for row in rows)
        return {row[2] for row in rows if row[5] == "update pending"}

    run(project)
    assert pending() == set()
    assert pending("--config", "report={title: New}") == {"report", "publish"}
    (project / "results" / "groups.csv").write_text("edited")
    assert pending() == {"publish"}
    graph = command(project, "--dag", program=SNAKEMAKE).stdout
    number = {rule: at for at, rule in re.findall(r'(\d+)\[label = "(\w+)', graph)}
    assert f"{number['selection']} -> {number['refit']}" in graph


def test_forcing_a_stage_redoes_it_and_all_after_it(project):
    ran = tasks_of(run, project, "--", "--forcerun", "cv")
    assert rules(ran) == {
        "cv",
        "selection",
        "kind",
        "fusing",
        "refit",
        "tables",
        "report",
        "publish",
    }
    assert sum(task.startswith("cv/") for task in ran) == 2 * 4


def test_a_file_under_another_key_is_never_made(project):
    stale = "results/cache/sparsity/0123456789abcdef/sparsity.npz"
    assert "other settings" in snakemake(project, stale, status=1)
    assert not (project / stale).exists()


def test_the_documented_module_takes_a_rules_table_and_hands_on_the_groups(tmp_path, finished):
    page = (CHECKOUT / "docs/how-to/snakemake.md").read_text()
    (snakefile,) = re.findall(r"```snakemake\n(from l0fusion.*?)```", page, re.S)
    # Overriding a rule makes Snakemake read the module a second time.
    snakefile += "\nuse rule cv from l0fusion as l0fusion_cv with:\n    threads: 1\n"
    (tmp_path / "Snakefile").write_text(snakefile)
    data = {"files": ["tables/study.csv"], "outcome": "y", "covariates": ["age"]}
    (tmp_path / "analysis.yaml").write_text(yaml.safe_dump({"l0fusion": {"data": data} | QUICK}))

    def theirs(folder, *words):
        done = command(folder, "--cores", 2, *words, program=[sys.executable, "-m", "snakemake"])
        return done.stdout + done.stderr

    tiny_table().to_csv(tmp_path / "raw.csv", index=False)
    assert rules(tasks_of(theirs, tmp_path, "--until", "l0fusion_check")) == {
        "checksums",
        "prepare",
        "check",
    }
    theirs(tmp_path)
    groups = pd.read_csv(finished / "results" / "groups.csv")
    assert pd.read_csv(tmp_path / "table1.csv").to_dict() == groups.iloc[:, :3].to_dict()
    assert "Nothing to be done" in theirs(tmp_path)

    tiny_table().assign(y=lambda table: -table.y).to_csv(tmp_path / "raw.csv", index=False)
    theirs(tmp_path)
    flipped = pd.read_csv(tmp_path / "table1.csv").coefficient[::-1]
    assert flipped.tolist() == pytest.approx((-groups.coefficient).tolist())

    # The first table comes back behind the rule's back, and looks old.
    made = tmp_path / "tables" / "study.csv"
    stamp = made.stat().st_mtime_ns
    tiny_table().to_csv(made, index=False)
    os.utime(made, ns=(stamp, stamp))
    assert rules(tasks_of(theirs, tmp_path)) == {"checksums", "publish"}
    assert pd.read_csv(tmp_path / "table1.csv").to_dict() == groups.iloc[:, :3].to_dict()


FAKE_CONDA = """#!/bin/bash
case $1 in
--version) echo "conda 25.1.0" ;;
info) echo '{{"platform": "linux-64", "conda_prefix": "{base}", "root_prefix": "{base}"}}' ;;
config) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
env) while (($#)); do [[ $1 == --prefix ]] && cp -a "{base}/template/." "$2"; shift; done ;;
esac
"""


def test_jobs_run_in_their_conda_environment(project, tmp_path):
    """The stand-in for conda makes an environment with our dependencies, and without l0fusion."""
    base = tmp_path / "conda"
    venv.create(base / "template", symlinks=True)
    (packages,) = base.glob("template/lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (base / "bin").mkdir()
    (base / "bin" / "conda").write_text(FAKE_CONDA.format(base=base))
    (base / "bin" / "conda").chmod(0o755)
    (base / "bin" / "activate").write_text('export PATH="$(cd "$1" && pwd)/bin:$PATH"\n')
    shutil.rmtree(project / "results" / "logs")
    path = {"PATH": f"{base / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    run(project, "--", "--use-conda", "--until", "check", env=os.environ | path)
    logs = [log.read_text() for log in project.glob("results/logs/*/*.log")]
    assert len(logs) == 2 and all(
        re.search(r"\.snakemake/conda/\w+/bin/python", log) for log in logs
    )


def test_the_cause_of_a_failed_conda_environment_is_printed(project, tmp_path):
    creating = "env) echo 'error: from pip'; seq 100; echo 'No room for scipy'; exit 1 ;;\nenv)"
    conda = tmp_path / "conda"
    conda.write_text(FAKE_CONDA.format(base=tmp_path).replace("env)", creating))
    conda.chmod(0o755)
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    told = run(project, "--", "--use-conda", env=os.environ | path, status=1).stderr
    assert "Could not create conda environment" in told and "No room for scipy" in told
    assert len(told.splitlines()) < 40
