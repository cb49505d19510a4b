"""The workflow on a real two-node SLURM cluster. Run by `make test-slurm`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from slurm_analysis import L0FUSION, ODD_FOLDER, write_analysis

pytestmark = pytest.mark.slurm

ROOT = Path(__file__).resolve().parents[2]
# Each would hide our jobs from SLURM's commands, or spoil them.
SHELL_DEFAULTS = (
    *("SQUEUE_PARTITION=main", "SQUEUE_USERS=nobody", "SINFO_PARTITION=main"),
    *("SBATCH_PARTITION=main", "SBATCH_WAIT=1", "SBATCH_ARRAY_INX=1-2", "SBATCH_MEM_PER_CPU=10"),
)


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def of_rule(rule, jobs):
    return [job for job in jobs if job.rule == rule]


def has_line(folder, pattern, text):
    for log in folder.glob(pattern):
        with suppress(FileNotFoundError):
            if text in log.read_text():
                return True
    return False


@contextmanager
def unseen(file):
    """Stands in for a network disk that shows a file late."""
    hidden = file.rename(file.with_name("hidden"))
    yield
    hidden.rename(file)


@pytest.fixture(scope="module")
def history(cluster, tmp_path_factory):
    """One analysis that loses a job to scancel and to preemption, and is killed during CV.

    It is started again from inside an allocation, and its jobs see two files late.
    """
    folder = tmp_path_factory.mktemp("analysis")
    write_analysis(folder, findings={})
    subprocess.run([*L0FUSION, "--out", "local", "--cores", "1"], cwd=folder, check=True)
    out, earlier = folder / ODD_FOLDER, len(cluster.jobs())

    command = ("env", *SHELL_DEFAULTS, *L0FUSION, "--slurm", "--", "--slurm-array-jobs", "cv")
    with cluster.start(*command, cwd=folder) as run:
        with cluster.gated():
            (cancelled,) = run.wait_for(lambda: cluster.jobs("RUNNING"))
            cluster.ask("scancel", cancelled.id)
            run.wait_for(lambda: cluster.jobs("RUNNING"))
            cluster.ask("salloc", "--partition=urgent", "--nodes=2", "--exclusive", "true")
        # Each of the three CV jobs fills a node, so one has to wait.
        run.wait_for(
            lambda: (
                len(of_rule("cv", cluster.jobs("RUNNING"))) == 2
                and of_rule("cv", cluster.jobs("PENDING"))
            )
        )
        with cluster.closed("other"):
            run.kill()
            told_of_arrays = run.output
            waiting = cluster.jobs("PENDING")
            cluster.ask("scontrol", "hold", ",".join(job.id for job in waiting))
    submitted = len(cluster.jobs())

    allocation = ("salloc", "--partition=main", "--mem-per-cpu=100")
    with cluster.start(*allocation, *L0FUSION, "--slurm", cwd=folder) as run, ExitStack() as late:
        with cluster.closed("other"):
            run.wait_for(lambda: "cv waits: PartitionDown" in run.output)
            status = cluster.ask(L0FUSION[0], "status", out)
            late.enter_context(unseen(next(out.glob("cache/screen/*/*/fold=1.npz"))))
            with unseen(next(out.glob("cache/runs/[!.]*/run.json"))):
                cluster.ask("scontrol", "update", "PartitionName=other", "State=UP")
                run.wait_for(lambda: has_line(out, ".snakemake/slurm_logs/**/*.log", "run.json"))
        run.wait_for(lambda: has_line(out, "logs/cv/*.log", "Waiting at most 90 s"))
        late.close()
        assert run.finish() == 0, run.output
    jobs = cluster.jobs()
    return SimpleNamespace(
        folder=folder,
        out=out,
        status=status,
        told_of_arrays=told_of_arrays,
        cancelled=cancelled,
        waiting=waiting,
        jobs=[job for job in jobs[earlier:] if job.name.startswith("l0fusion")],
        killed_run=jobs[earlier:submitted],
        resumed_run=jobs[submitted:],
    )


def test_tables_equal_the_local_runs_byte_for_byte(history):
    local = tables(history.folder / "local")
    assert {"findings.csv", "groups.csv", "cv.csv"} <= set(local)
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
    assert len(of_rule("chains", history.jobs)) == 2


def test_jobs_follow_the_config_and_not_the_login_nodes_one_core(history):
    assert of_rule("cv", history.jobs)
    for job in of_rule("cv", history.jobs):
        assert (job.partition, job.account, job.features) == ("other", "lab:omics", "toy")
        assert (job.cpus, job.memory, job.time) == ("2", "1500M", "30:00")
    logs = [log.read_text() for log in history.out.glob("logs/cv/*.log")]
    assert logs and all("2 threads" in log for log in logs)


def test_a_cancelled_job_is_retried_with_more_and_a_preempted_one_as_it_was(history):
    attempts = of_rule(history.cancelled.rule, history.killed_run)
    assert [(job.state, job.memory, job.time) for job in attempts] == [
        ("CANCELLED", "1500M", "30:00"),
        ("PREEMPTED", "3000M", "1:00:00"),
        ("COMPLETED", "3000M", "1:00:00"),
    ]


def test_no_job_fails_from_inside_an_allocation_or_on_a_late_file(history):
    assert {job.state for job in history.resumed_run} == {"COMPLETED"}


def test_the_user_is_told_that_there_are_no_arrays(history):
    assert "--slurm-array-jobs has no effect" in history.told_of_arrays


def test_status_says_why_jobs_wait(history):
    assert re.search(r"^cv .*\d waiting", history.status, re.M)
    assert "cv waits: PartitionDown (the partition is closed)" in history.status


def test_resuming_cancels_the_killed_runs_jobs_and_repeats_no_finished_one(history):
    states = {job.id: job.state for job in history.jobs}
    assert {states[job.id] for job in history.waiting} == {"CANCELLED"}
    assert set(states.values()) == {"CANCELLED", "PREEMPTED", "COMPLETED"}
    assert of_rule("cv", history.resumed_run)
    assert not {job.rule for job in history.resumed_run} & {"prepare", "sparsity", "screen"}


def test_a_small_fit_is_one_job_that_is_retried_and_resumes_where_it_was_killed(cluster, history):
    write_analysis(history.folder, findings={}, resources={})
    out, earlier = history.folder / "together", len(cluster.jobs())
    command = (*L0FUSION, "--slurm", "--out", out)
    # With the data prepared, the fit is the first job.
    shutil.copytree(history.folder / "local/cache/prepare", out / "cache/prepare")
    with cluster.start(*command, cwd=history.folder) as run:
        with cluster.gated():
            (cancelled,) = run.wait_for(lambda: cluster.jobs("RUNNING"))
            cluster.ask("scancel", cancelled.id)
        run.wait_for(lambda: has_line(out, "logs/signal/*.log", "Finished"))
        run.kill()
    (first,) = out.glob("logs/signal/*.log")
    before = first.read_text()
    with cluster.start(*command, cwd=history.folder) as run:
        assert run.finish() == 0, run.output
    assert tables(out) == tables(history.folder / "local") and first.read_text() == before
    jobs = cluster.jobs()[earlier:]
    kinds = [job.rule.removeprefix("l0fusion_").partition("_")[0] for job in jobs]
    assert sorted(set(kinds)) == ["fit", "posterior", "stability"] and len(kinds) <= 5
    # Nine rules, with one margin of ten minutes and the memory of one of them.
    requests = [(job.cpus, job.memory, job.time) for job in jobs[:2]]
    assert requests == [("1", "1501M", "19:00"), ("1", "3002M", "38:00")]


def test_only_the_rule_that_failed_in_a_shared_job_is_blamed(cluster, history):
    write_analysis(history.folder, resources={}, slurm={"retries": 0})
    out = history.folder / "blocked"
    shutil.copytree(history.folder / "local/cache/prepare", out / "cache/prepare")
    (out / "cache/screen").touch()  # where the rule needs a folder
    with cluster.start(*L0FUSION, "--slurm", "--out", out, cwd=history.folder) as run:
        assert run.finish() == 1
        assert re.findall(r"job: (\w+)", run.output) == ["screen"], run.output
    status = cluster.ask(L0FUSION[0], "status", out)
    assert re.search(r"^sparsity +1 done$.*^screen +1 failed$.*^cv +1 left$", status, re.M | re.S)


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


def test_a_fit_cut_short_by_its_allocation_is_redone_in_a_longer_one(cluster, history):
    write_analysis(history.folder, findings={})
    out = shutil.copytree(history.folder / "local", history.folder / "allocated")
    shutil.rmtree(out / "cache" / "refit")
    shutil.rmtree(out / "cache" / "tables")
    (out / "model.json").unlink()

    def run_until(end):
        """This partition lets a job outstay its time."""
        script = f'scontrol update JobId=$SLURM_JOB_ID EndTime={end} && exec "$@"'
        command = ("salloc", "--partition=urgent", "--time=60", "sh", "-c", script, "sh", *L0FUSION)
        with cluster.start(*command, "--out", out, cwd=history.folder) as run:
            assert run.finish() == 0, run.output
            return run.output

    assert "reached its time limit" in run_until("now+10")
    told = run_until("now+50minutes")
    assert "] refit" in told and "time limit" not in told
    assert tables(out) == tables(history.folder / "local")


def test_requests_fit_the_partition_and_ctrl_c_empties_the_queue(cluster, tmp_path):
    write_analysis(tmp_path, resources={"minutes": 1000, "memory_mb": 99000})
    command = ("env", "SCANCEL_PARTITION=main", "SINFO_PARTITION=main", *L0FUSION, "--slurm")
    with cluster.closed("other"), cluster.start(*command, cwd=tmp_path) as run:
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


def test_a_job_that_cannot_start_python_is_not_blamed_on_memory(cluster, tmp_path):
    write_analysis(tmp_path, slurm={"retries": 0})
    on_nodes = cluster.folder / "node-environment"
    on_nodes.write_text("export PYTHONHOME=/absent\n")
    with cluster.start(*L0FUSION, "--slurm", cwd=tmp_path) as run:
        try:
            assert run.finish() != 0
        finally:
            on_nodes.write_text("")
        assert "No module named 'encodings'" in run.output and "memory" not in run.output


def test_a_job_knows_when_its_time_ends(cluster):
    code = "import time, l0fusion.cluster.limits as c; print(c.job_deadline() - time.time())"
    command = ("env", "SQUEUE_PARTITION=other", "srun", "--quiet", "--time=5", sys.executable)
    left = float(cluster.ask(*command, "-c", code))
    assert 200 < left <= 280


def test_the_limit_on_jobs_holds_and_status_sees_a_killed_runs_job_at_work(cluster, history):
    write_analysis(history.folder, slurm={"jobs": 1}, seed=1)
    out = history.folder / "orphan"
    with cluster.start(*L0FUSION, "--slurm", "--out", out, cwd=history.folder) as run:
        most = 0

        def cv_has_begun():
            nonlocal most
            most = max(most, len(cluster.jobs("PENDING", "RUNNING")))
            return has_line(out, "logs/cv/*.log", "Started on")

        run.wait_for(cv_has_begun)
        (job,) = cluster.jobs("RUNNING")
        cluster.ask("scontrol", "suspend", job.id)
        run.kill()
    try:
        status = cluster.ask(L0FUSION[0], "status", out)
    finally:
        cluster.ask("scancel", job.id)
    assert most == 1
    assert re.search(r"^cv +1 running", status, re.M) and "failed" not in status.lower(), status
