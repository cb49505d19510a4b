"""Two analyses beside a user's rules in one Snakefile. Run by `make test-slurm`."""

import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from slurm_analysis import write_analysis

pytestmark = pytest.mark.slurm

PROFILE = Path(__file__).resolve().parents[2] / "workflow/profiles/slurm"
SNAKEMAKE = (sys.executable, "-m", "snakemake", "--profile", PROFILE)
OPTIONS = ("--slurm-init-seconds-before-status-checks=2", "--slurm-jobname-prefix=mine")
SNAKEFILE = """
from l0fusion.workflow import SNAKEFILE

configfile: "analysis.yaml"

rule works:
    output: "works.txt"
    resources: mem_mb=100, runtime=5
    shell: "echo ${{SLURM_STEP_ID:-none}} > {output}"

rule fails:
    output: "fails.txt"
    log: "fails.log"
    resources: mem_mb=100, runtime=5
    shell: "echo my own words >> {log}; touch {output}; false"

rule long:
    output: "long.txt"
    resources: mem_mb=100, runtime=1000
    shell: "touch {output}"

module a:
    snakefile: SNAKEFILE
    config: config | {"out": "a", "slurm": config["slurm"] | {"jobs": 1}}

use rule * from a as a_*

module b:
    snakefile: SNAKEFILE
    config: config | {"out": "b", "slurm": {"partition": "urgent", "account": "b"}}

use rule * from b as b_*
"""


def write_project(folder):
    write_analysis(folder, resources={"minutes": 30, "memory_mb": 1500})
    (folder / "Snakefile").write_text(SNAKEFILE)


@pytest.fixture(scope="module")
def mixed(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("module")
    write_project(folder)
    earlier = len(cluster.jobs())
    command = (*SNAKEMAKE, *OPTIONS, "--keep-going", "--", "works", "fails", "a_prepare")
    with cluster.start(*command, cwd=folder) as run:
        with cluster.closed("other"):
            (first,) = run.wait_for(lambda: [j for j in cluster.jobs() if j.rule == "a_prepare"])
            cluster.ask("scancel", first.id)
        assert run.finish() == 1, run.output
        return SimpleNamespace(folder=folder, jobs=cluster.jobs()[earlier:], output=run.output)


def test_only_our_jobs_are_retried(mixed):
    assert sorted((job.rule, job.state) for job in mixed.jobs) == [
        ("a_prepare", "CANCELLED"),
        ("a_prepare", "COMPLETED"),
        ("fails", "FAILED"),
        ("works", "COMPLETED"),
    ], mixed.output


def test_a_users_failure_is_left_as_snakemake_leaves_it(mixed):
    assert (mixed.folder / "fails.log").read_text() == "my own words\n"
    assert not (mixed.folder / "fails.txt").exists()
    assert "resources.memory_mb" not in mixed.output


def test_a_users_job_runs_under_srun_where_that_works(cluster, tmp_path):
    """On most clusters, SLURM's commands find their config without a variable."""
    write_project(tmp_path)
    for name in ("srun", "scontrol"):
        real = cluster.ask("which", name).strip()
        script = f'#!/bin/sh\nSLURM_CONF={cluster.folder}/slurm.conf exec {real} "$@"\n'
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    usual = ("sh", "-c", 'PATH="$PWD:$PATH" exec "$@"', "sh", *SNAKEMAKE, *OPTIONS)
    with cluster.start(*usual, "--", "works", cwd=tmp_path) as run:
        assert run.finish() == 0, run.output
    assert (tmp_path / "works.txt").read_text() == "0\n"


def test_each_job_has_its_owners_settings_and_ctrl_c_cancels_all(cluster, tmp_path):
    write_project(tmp_path)
    command = (*SNAKEMAKE, *OPTIONS, "--", "works", "long", "a_prepare", "b_prepare")
    with cluster.closed("main"), cluster.closed("other"), cluster.closed("urgent"):  # noqa: SIM117
        with cluster.start(*command, cwd=tmp_path) as run:
            # The limit of one job in the queue is that of analysis a alone.
            run.wait_for(lambda: run.output.count("has been submitted") == 4)
            jobs = {job.rule: job for job in cluster.active_jobs()}
            os.killpg(run.process.pid, signal.SIGINT)
            assert run.finish() != 0
            assert not cluster.active_jobs(), run.output
    ours, second, theirs = jobs["a_prepare"], jobs["b_prepare"], jobs["long"]
    assert (ours.partition, ours.account, ours.features) == ("other", "lab:omics", "toy")
    assert (second.partition, second.account, second.features) == ("urgent", "b", "(null)")
    assert (theirs.partition, theirs.account, theirs.features) == ("main", "(null)", "(null)")
    assert theirs.time == "16:40:00"  # more than the partition allows
    assert theirs.name.startswith("mine_")
    assert ours.name.startswith("l0fusion-") and "_mine_" in ours.name
