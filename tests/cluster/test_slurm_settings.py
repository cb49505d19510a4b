"""The parts of the SLURM support that need no cluster. tests/slurm has the rest."""

import time

import pytest
from pydantic import ValidationError

from l0fusion.cluster import queue as slurm
from l0fusion.cluster import reasons
from l0fusion.cluster.client import neutral
from l0fusion.cluster.limits import job_deadline, parse_duration, time_allowance
from l0fusion.cluster.options import unheeded
from l0fusion.cluster.settings import ResourceSettings, SlurmSettings
from l0fusion.errors import L0FusionError
from l0fusion.workflow import store


@pytest.fixture
def no_slurm(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0:07\n", 7),
        ("59:00", 3540),
        ("2:00:01", 7201),
        ("3-01:00:00", 262800),
        ("UNLIMITED", None),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


def test_no_deadline_outside_a_job(no_slurm):
    assert job_deadline() is None


@pytest.mark.parametrize(("left", "usable"), [(60, 40), (3600, 3420), (5, -15)])
def test_deadline_leaves_time_to_write_the_result(monkeypatch, left, usable):
    now = int(time.time())
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(now + left))
    assert job_deadline() == pytest.approx(now + usable, abs=1)


@pytest.mark.parametrize("key", ["partition", "account", "qos", "constraint"])
def test_names_may_be_numbers_but_not_shell_text(key):
    assert getattr(SlurmSettings(**{key: 1234}), key) == "1234"
    with pytest.raises(ValidationError):
        SlurmSettings(**{key: "main; echo $HOME"})


@pytest.mark.parametrize("name", ["lab:omics", "dept/lab", "abc@cpu", "snic2024-5-12"])
def test_sites_names_are_taken(name):
    assert SlurmSettings(account=name, qos=name, partition=name).account == name


def test_another_partition_or_a_local_run_is_another_allowance(no_slurm, monkeypatch):
    def allowance(submits, **settings):
        return time_allowance(ResourceSettings(), SlurmSettings(**settings), submits)

    usual = allowance(True)
    assert len({usual, allowance(True, partition="long"), allowance(False)}) == 3
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1000")
    assert allowance(True, account="lab") == usual


def test_only_the_way_to_the_cluster_outlives_an_allocation():
    kept = {"SLURM_CONF": "a", "SLURM_CONF_SERVER": "b", "SLURM_JWT": "c", "SBATCH_QOS": "d"}
    assert neutral(kept | {"SLURM_JOB_ID": "1", "SLURM_CPU_BIND": "mask_cpu:0x1"}) == kept
    assert neutral({"SBATCH_CLUSTERS": "far"})["SLURM_CLUSTERS"] == "far"


@pytest.mark.parametrize(
    ("reason", "cure"),
    [
        ("QOSMaxWallDurationPerJobLimit", "resources.minutes"),
        ("AssocMaxCpuMinutesPerJobLimit", "resources.minutes"),
        ("MaxMemPerLimit", "resources.memory_mb"),
        ("QOSMaxMemoryPerJob", "resources.memory_mb"),
        ("AssocMaxMemPerNode", "resources.memory_mb"),
        ("QOSMaxCpuPerJobLimit", "resources.threads"),
        ("QOSMinGRES", "slurm.qos"),
        ("Job's account not permitted to use this partition (p allows a not b)", "slurm.account"),
        ("Job's QOS not known, so it can't use this partition (p allows a)", "slurm.partition"),
        ("launch failed requeued held", "same command"),
    ],
)
def test_a_hopeless_wait_names_its_cure(reason, cure):
    assert cure in reasons.why_hopeless("1", reason, "p")


@pytest.mark.parametrize(
    ("reason", "partitions"),
    [
        ("QOSMaxJobsPerUserLimit", "p"),
        ("QOSMaxCpuPerUserLimit", "p"),
        ("AssocMaxJobsLimit", "p"),
        ("AssocGrpCpuLimit", "p"),
        ("ReqNodeNotAvail, Reserved for maintenance", "p"),
        ("JobHeldUser", "p"),
        ("InvalidAccount", "p"),
        ("InvalidQOS", "p"),
        ("PartitionTimeLimit", "short,long"),
    ],
)
def test_other_waits_may_end(reason, partitions):
    assert reasons.why_hopeless("1", reason, partitions) is None


def test_a_wait_for_the_database_says_what_to_do_if_it_lasts():
    assert "slurm.account" in reasons.describe_wait("InvalidAccount")
    assert "slurm.qos" in reasons.describe_wait("InvalidQOS")


@pytest.mark.parametrize(
    ("said", "is_passing"),
    [
        ("Unable to contact slurm controller (connect failure)", True),
        ("Socket timed out on send/recv operation", True),
        ("Invalid account or account/partition combination specified", False),
    ],
)
def test_settings_are_not_blamed_while_slurm_is_away(said, is_passing):
    told = reasons.why_refused(f"The error message was 'sbatch: error: {said}'.\n")
    assert said in told
    assert ("same command" in told, "settings" in told) == (is_passing, not is_passing)


def test_options_that_do_nothing_are_named():
    given = ["--slurm-array-jobs", "cv", "--slurm-qos=x", "--slurm-status-command=sacct"]
    arrays, status = unheeded(given)
    assert arrays.startswith("--slurm-array-jobs has no effect") and "one by one" in arrays
    assert status.startswith("--slurm-status-command has no effect") and "squeue" in status


def test_a_forgotten_job_is_explained_by_slurms_log(tmp_path):
    log = tmp_path / "1.log"
    log.write_text("Error in rule cv\nslurmstepd: error: *** JOB 1 CANCELLED DUE TO TIME LIMIT ***")
    told = reasons.why_failed("1", None, log, has_begun=True)
    assert "TIME LIMIT" in told and "memory" not in told and "Error in rule" not in told


def test_an_artifact_that_never_shows_names_the_option(monkeypatch, tmp_path):
    monkeypatch.setenv(store.LATENCY_VARIABLE, "0")
    with pytest.raises(L0FusionError, match="--latency-wait"):
        store.wait_for(tmp_path, store.is_whole)


def test_slurm_without_sbatch_says_where_to_run(no_slurm, tmp_path):
    with pytest.raises(L0FusionError, match="login node"):
        slurm.snakemake_arguments(tmp_path)


def test_jobs_that_cannot_be_cancelled_stop_the_run(no_slurm, tmp_path):
    slurm.cancel_leftover_jobs(tmp_path)
    slurm.record_run(tmp_path, f"{slurm.job_name_prefix(tmp_path)}_1")
    with pytest.raises(L0FusionError, match="may still have SLURM jobs"):
        slurm.cancel_leftover_jobs(tmp_path)


def test_a_copied_folder_leaves_the_originals_jobs_alone(no_slurm, tmp_path):
    copy = tmp_path / "copy"
    slurm.record_run(copy, f"{slurm.job_name_prefix(tmp_path / 'original')}_1")
    slurm.cancel_leftover_jobs(copy)
    assert not list(copy.iterdir())
