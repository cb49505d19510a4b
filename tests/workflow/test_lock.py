import errno
import fcntl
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
