"""`l0fusion status` after the command that submitted the jobs has died."""

import json
import re

import pytest

from l0fusion.cli.status import describe_status
from l0fusion.cluster.queue import job_name_prefix, record_run
from l0fusion.errors import FINISHED
from l0fusion.jobs.meter import Reading

ENDS = {"screen": f"{FINISHED}1 s", "cv": "", "nets": "", "signal": "error: Too few rows."}


@pytest.fixture
def out(tmp_path, monkeypatch):
    """The four jobs have the numbers 1 to 4."""
    monkeypatch.setenv("PATH", str(tmp_path))
    for number, (rule, end) in enumerate(ENDS.items(), 1):
        (tmp_path / "logs" / rule).mkdir(parents=True)
        start = f"Started on n1, SLURM job {number}, attempt 1, 1 threads"
        (tmp_path / "logs" / rule / "key.log").write_text(f"{start}\n{end}\n")
    run = tmp_path / "cache" / "runs" / "0123456789ab"
    run.mkdir(parents=True)
    jobs = [{"log": f"logs/{rule}/key.log", "cached": False, "after": []} for rule in ENDS]
    (run / "jobs.json").write_text(json.dumps(jobs))
    record_run(tmp_path, f"{job_name_prefix(tmp_path)}_1")
    return tmp_path


def states(told):
    return dict(re.findall(r"^(\w+) +1 (\w+)$", told, re.M))


def test_a_job_that_slurm_lists_has_not_failed(out):
    (out / "squeue").write_text("#!/bin/sh\necho '2|RUNNING'; echo '5|PENDING'\n")
    (out / "squeue").chmod(0o755)
    with (out / "logs" / "cv" / "key.log").open("a") as log:
        log.write(Reading(40, 3600).line)
    told = describe_status(out)
    assert "cv: 40%, about 60 min left" in told
    assert states(told) == {"screen": "done", "cv": "running", "nets": "failed", "signal": "failed"}
    assert "SLURM still has 2 of its jobs" in told and "Failed: cv" not in told


def test_without_slurm_only_a_logged_error_is_a_failure(out):
    told = describe_status(out)
    assert list(states(told).values()) == ["done", "unknown", "unknown", "failed"]
    assert "may still be running" in told


def test_the_jobs_of_a_run_that_emptied_the_queue_are_not_running(out):
    (out / ".slurm-run").unlink()
    assert list(states(describe_status(out)).values()) == ["done", "failed", "failed", "failed"]
