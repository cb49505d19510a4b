"""Real signals and real write failures, after which the same command must finish the run."""

import errno
import os
import re
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from workflow.running import (
    L0FUSION,
    SNAKEMAKE,
    command,
    results,
    run,
    stamps,
    wait_until,
    write_project,
)

from l0fusion.errors import explain
from l0fusion.jobs import entry
from l0fusion.workflow import BUNDLE
from l0fusion.workflow.run import RUN_VARIABLE

pytestmark = pytest.mark.engine

LAUNCHER = [*L0FUSION, "run", "--config", "config.yaml", "--cores", "2"]
PLAIN = [*SNAKEMAKE, "--cores", "2", "--configfile", "config.yaml"]


@contextmanager
def caught_in(rule, folder, program=LAUNCHER):
    """Start a run, and give it and its descendants as soon as a job of `rule` has begun."""
    logs = folder / "results" / "logs" / rule
    before = stamps(logs)
    process = psutil.Popen(
        program, cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    family = []
    try:
        wait_until(lambda: stamps_differ(logs, before) or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        family = process.children(recursive=True)
        yield process, family
        process.wait(60)
        wait_until(lambda: not any(map(lives, family)), 20)
    finally:
        for member in [process, *family]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.stderr.close()


def stamps_differ(logs, before):
    with suppress(FileNotFoundError):
        return bool(stamps(logs).items() - before.items())


def lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def job_of(rule, launcher):
    for member in launcher.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if any(word.startswith(f"{rule}/") for word in member.cmdline()):
                return member
    raise AssertionError(f"no {rule} job is running")


def test_one_run_survives_every_kind_of_crash_and_redoes_no_finished_job(tmp_path, finished):
    out = write_project(tmp_path) / "results"
    done = {}

    def check_and_note():
        assert not (out / "model.json").exists()
        assert done.items() <= stamps(out).items()
        # Snakemake touches a job's outputs afterwards, but never the list of them.
        done.update(stamps(out, "cache/[!r]*/**/.contents.json"))
        done.update(stamps(out, "cache/re[fp]*/*/.contents.json"))
        logs = stamps(out, "logs/*/*.log")
        done.update({log: logs[log] for log in logs if "\nFinished in" in log.read_text()})

    with caught_in("prepare", tmp_path) as (launcher, _):
        launcher.kill()
    check_and_note()

    with caught_in("sparsity", tmp_path) as (launcher, _):
        os.killpg(launcher.pid, signal.SIGINT)  # what a terminal does on Ctrl-C
        assert launcher.wait(60) == 130
        assert "the same command goes on" in launcher.stderr.read()
    check_and_note()

    with caught_in("cv", tmp_path, PLAIN) as (snakemake, _):
        snakemake.kill()
    assert list(tmp_path.glob(".snakemake/incomplete/*"))
    check_and_note()

    with caught_in("refit", tmp_path) as (launcher, family):
        for member in [launcher, *family]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    check_and_note()
    status = command(tmp_path, "status", out).stdout
    assert re.search(r"^cv +\d done$.*^publish +1 left$", status, re.M | re.S)

    with caught_in("report", tmp_path) as (launcher, _):
        job_of("report", launcher).kill()
        assert launcher.wait(60) == 1
        assert "stopped before it finished" in launcher.stderr.read()
    check_and_note()

    command(tmp_path, program=PLAIN)
    assert done.items() <= stamps(out).items()
    assert results(out) == results(finished / "results")
    assert not [*out.rglob(".partial-*"), *out.rglob("unfinished-*")]


def test_a_second_run_is_refused_while_the_first_lives(project):
    with caught_in("report", project, [*LAUNCHER, "--set=report.title=A"]) as (first, family):
        for member in family:
            member.suspend()
        for program in (LAUNCHER, PLAIN):
            refusal = command(project, program=program, status=1).stderr
            assert f"Another run is still working in {project}" in refusal
            assert f"process {first.pid}" in refusal
        status = command(project, "status", "results").stdout
        assert status.startswith("Running") and "1 running" in status
        for member in family:
            member.resume()
        assert first.wait(120) == 0


@pytest.mark.parametrize("program", [LAUNCHER, PLAIN], ids=["launcher", "plain"])
def test_a_failed_write_keeps_the_old_results_and_says_why(project, program):
    out = project / "results"
    before = results(out)
    config = project / "config.yaml"
    config.write_text(config.read_text().replace("dpi: 50", "dpi: 51"))

    def leave_little_room():
        limit = len(before["report.html"]) // 2
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    message = command(project, program=program, status=1, preexec_fn=leave_little_room).stderr
    (log,) = (
        line.split("log: ")[1] for line in message.splitlines() if line.startswith("  log: /")
    )
    assert "Is the disk full?" in message and "those of an earlier run" in message
    assert results(out) == before
    if program is LAUNCHER:
        assert len(message.splitlines()) <= 5
        status = command(project, "status", out).stdout
        assert log in status and "  | error: Cannot write" in status
        run(project)
        assert "dpi: 51" in (out / "config.resolved.yaml").read_text()


def test_a_full_disk_is_found_behind_a_writers_own_error():
    with pytest.raises(AttributeError) as raised:
        try:
            raise OSError(errno.ENOSPC, "No space left on device")
        finally:
            None.close()
    assert "Is the disk full?" in explain(raised.value)


def test_a_job_of_a_superseded_run_writes_nothing(project):
    out = project / "results"
    (old_run,) = out.glob("cache/runs/*")
    run(project)
    (artifact,) = out.glob("cache/refit/*")
    before = stamps(out)
    job = [
        sys.executable,
        entry.__file__,
        BUNDLE / "scripts/chain.py",
        old_run,
        f"refit/{artifact.name}",
    ]
    stale = os.environ | {RUN_VARIABLE: str(old_run)}
    assert "newer run" in command(project, os.getpid(), program=job, status=1, env=stale).stderr
    on_a_node = [*PLAIN, "--forceall", "--mode", "remote"]
    assert "newer run" in command(project, program=on_a_node, status=1, env=stale).stderr
    assert stamps(out) == before
