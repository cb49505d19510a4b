"""The workflow on a real two-node SLURM cluster. Run by `make test-slurm`."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

pytestmark = pytest.mark.slurm

ROOT = Path(__file__).resolve().parents[2]
L0FUSION = (Path(sys.executable).with_name("l0fusion"), "run", "--config", "analysis.yaml")
# A shell that read this name would stop at the quotes, or give another name.
ODD_FOLDER = """Zoë's "best" run $(echo 1) 100%"""


def write_analysis(folder, **sections):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 30))
    y = X[:, :6] @ [2, 2, 2, -1, -1, -1] + rng.normal(size=120)
    header = ",".join([*(f"x{j}" for j in range(30)), "y"])
    table = np.column_stack([X, y])
    np.savetxt(folder / "table.csv", table, delimiter=",", header=header, comments="")
    config = {
        "out": ODD_FOLDER,
        "data": {"files": ["table.csv"], "outcome": "y"},
        "cv": {"groups": [1, 2, 3], "folds": 3},
        "stability": {"subsamples": 4},
        "margins": {"enabled": False},
        "intervals": {"enabled": False},
        "prediction": {"enabled": False},
        "resources": {"threads": 2, "minutes": 30, "memory_mb": 1500, "groups_per_job": 1},
        "slurm": {"partition": "other", "account": "lab", "constraint": "toy"},
    }
    (folder / "analysis.yaml").write_text(yaml.safe_dump(config | sections))


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def of_rule(rule, jobs):
    return [job for job in jobs if job.rule == rule]


@pytest.fixture(scope="module")
def history(cluster, tmp_path_factory):
    """One analysis that loses a job to scancel, is killed during CV, and is started again."""
    folder = tmp_path_factory.mktemp("analysis")
    write_analysis(folder)
    subprocess.run([*L0FUSION, "--out", "local", "--cores", "1"], cwd=folder, check=True)
    earlier = len(cluster.jobs())

    with cluster.start(*L0FUSION, "--slurm", cwd=folder) as run:
        cancelled = run.wait_for(lambda: cluster.jobs("RUNNING"))[0]
        cluster.ask("scancel", cancelled.id)
        # Each of the three CV jobs fills a node, so one has to wait.
        run.wait_for(
            lambda: (
                len(of_rule("cv", cluster.jobs("RUNNING"))) == 2
                and of_rule("cv", cluster.jobs("PENDING"))
            )
        )
        with cluster.closed("other"):
            run.kill()
            waiting = cluster.jobs("PENDING")
            cluster.ask("scontrol", "hold", ",".join(job.id for job in waiting))
    submitted = len(cluster.jobs())

    with cluster.start(*L0FUSION, "--slurm", cwd=folder) as run:
        assert run.finish() == 0, run.output
    jobs = cluster.jobs()
    return SimpleNamespace(
        folder=folder,
        out=folder / ODD_FOLDER,
        cancelled=cancelled,
        waiting=waiting,
        jobs=jobs[earlier:],
        killed_run=jobs[earlier:submitted],
        resumed_run=jobs[submitted:],
    )


def test_tables_equal_the_local_runs_byte_for_byte(history):
    local = tables(history.folder / "local")
    assert {"coefficients.csv", "groups.csv", "cv.csv"} <= set(local)
    assert local["groups.csv"].count(b"\n") >= 3
    assert tables(history.out) == local


def test_both_nodes_worked(history):
    assert {job.node for job in history.jobs if job.state == "COMPLETED"} == {"n1", "n2"}
    logs = "".join(log.read_text() for log in history.out.glob("logs/*/*.log"))
    assert set(re.findall(r"Started on (\w+), SLURM job \d+", logs)) == {"n1", "n2"}


def test_trivial_rules_stay_on_the_login_node(history):
    rules = {job.rule for job in history.jobs}
    assert {"screen", "cv", "refit"} <= rules
    assert not rules & {"selection", "publish"}


def test_jobs_follow_the_config_and_not_the_login_nodes_one_core(history):
    for job in of_rule("cv", history.jobs):
        assert (job.partition, job.account, job.features) == ("other", "lab", "toy")
        assert (job.cpus, job.memory, job.time) == ("2", "1500M", "30:00")
    logs = [log.read_text() for log in history.out.glob("logs/cv/*.log")]
    assert logs and all("2 threads" in log for log in logs)


def test_a_cancelled_job_is_retried_with_more_time_and_memory(history):
    first, second = of_rule(history.cancelled.rule, history.killed_run)
    assert (first.state, first.memory, first.time) == ("CANCELLED", "1500M", "30:00")
    assert (second.state, second.memory, second.time) == ("COMPLETED", "3000M", "1:00:00")


def test_resuming_cancels_the_killed_runs_jobs_and_repeats_no_finished_one(history):
    states = {job.id: job.state for job in history.jobs}
    assert {states[job.id] for job in history.waiting} == {"CANCELLED"}
    assert set(states.values()) == {"CANCELLED", "COMPLETED"}
    assert of_rule("cv", history.resumed_run)
    assert not {job.rule for job in history.resumed_run} & {"prepare", "sparsity", "screen"}


def test_the_profile_works_with_plain_snakemake(cluster, history):
    before, submitted = tables(history.out), len(cluster.jobs())
    write_analysis(history.folder, stability={"subsamples": 5}, slurm={"partition": "main"})
    command = (sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile")
    options = ("--profile", ROOT / "workflow/profiles/slurm", "--configfile", "analysis.yaml")
    with cluster.start(*command, *options, cwd=history.folder) as run:
        assert run.finish() == 0, run.output
    jobs = cluster.jobs()[submitted:]
    assert {(job.state, job.partition) for job in jobs} == {("COMPLETED", "main")}
    assert tables(history.out)["cv.csv"] == before["cv.csv"]


def test_requests_fit_the_partition_and_ctrl_c_empties_the_queue(cluster, tmp_path):
    write_analysis(tmp_path, resources={"minutes": 1000, "memory_mb": 99000})
    with cluster.closed("other"), cluster.start(*L0FUSION, "--slurm", cwd=tmp_path) as run:
        (job,) = run.wait_for(cluster.active_jobs)
        os.killpg(run.process.pid, signal.SIGINT)
        assert run.finish() != 0
        assert "Traceback" not in run.output
        assert not cluster.active_jobs()
    assert (job.memory, job.time) == ("8000M", "4:00:00")


def test_a_refused_job_is_explained(cluster, tmp_path):
    write_analysis(tmp_path, slurm={"partition": "absent"})
    with cluster.start(*L0FUSION, "--slurm", cwd=tmp_path) as run:
        assert run.finish() != 0
        assert "SLURM refused the job: invalid partition specified: absent" in run.output
        assert len(run.output.splitlines()) < 20, run.output


def test_a_job_knows_when_its_time_ends(cluster):
    code = "import time, l0fusion.cluster.limits as c; print(c.job_deadline() - time.time())"
    left = float(cluster.ask("srun", "--quiet", "--time=5", sys.executable, "-c", code))
    assert 200 < left <= 280
