"""The parts of the SLURM support that need no cluster. tests/slurm has the rest."""

import time

import pytest
from pydantic import ValidationError

from l0fusion.cluster import queue as slurm
from l0fusion.cluster.limits import job_deadline, parse_duration
from l0fusion.cluster.settings import SlurmSettings
from l0fusion.errors import L0FusionError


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
