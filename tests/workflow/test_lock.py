import errno
import fcntl
import os
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
from workflow.running import wait_until

from l0fusion import L0FusionError
from l0fusion.workflow.lock import live_run, lock_folder

HOLD = """
import pathlib, sys
from l0fusion.workflow import lock
lock._PULSE_SECONDS = 0.01
held = lock.lock_folder(pathlib.Path(sys.argv[1]))
lock.sign(held)
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture
def holder(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with psutil.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as process:
        assert process.stdout.readline()
        yield process


def test_without_locks_a_live_run_is_refused_and_a_killed_one_is_not(tmp_path, holder, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    folder = tmp_path
    assert f"process {holder.pid}" in live_run(folder)
    with pytest.raises(L0FusionError, match=f"still working.*process {holder.pid}"):
        lock_folder(folder)
    holder.kill()
    wait_until(lambda: holder.status() == psutil.STATUS_ZOMBIE)
    assert live_run(folder) is None
    lock_folder(folder).close()


def test_a_run_that_is_starting_is_not_given_a_dead_runs_number(tmp_path, holder):
    holder.kill()
    holder.wait()
    with lock_folder(tmp_path):
        assert live_run(tmp_path) == "it is just starting"


@pytest.fixture
def other_host(monkeypatch):
    """A second host, on a file system that keeps each lock to the host that took it."""
    monkeypatch.setattr(socket, "gethostname", lambda: "another-login-node")
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)


def test_another_host_sees_a_run_until_it_falls_silent(tmp_path, holder, other_host):
    file = tmp_path / "cache" / "lock"
    os.utime(file, (0, 0))
    wait_until(lambda: file.stat().st_mtime > 0)
    assert f"process {holder.pid}" in live_run(tmp_path)
    holder.kill()
    holder.wait()
    os.utime(file, (0, 0))
    assert live_run(tmp_path) is None


def test_another_host_sees_no_run_in_a_copy_or_after_its_end(tmp_path, holder, other_host):
    shutil.copytree(tmp_path / "cache", tmp_path / "copy" / "cache")
    assert live_run(tmp_path) and live_run(tmp_path / "copy") is None
    holder.communicate()
    assert live_run(tmp_path) is None
