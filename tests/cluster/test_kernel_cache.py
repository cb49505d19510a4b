"""The numba cache on a cluster: a read-only install, and many jobs that start at once."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from l0fusion.numerics import jit
from l0fusion.solvers.exact.branching import explore
from l0fusion.storage.files import checksum
from l0fusion.storage.sources import PACKAGE

KERNELS = """
from l0fusion.numerics.jit import kernel

@kernel
def square(x):
    return x * x

@kernel
def sum_of_squares(n):
    total = 0
    for i in range(n + 1):
        total += square(i)
    return total
"""
JOB = """
import json
from toy.kernels import sum_of_squares
value = sum_of_squares(10)
stats = sum_of_squares.stats
print(json.dumps({"value": value, "compiled": bool(stats.cache_misses), "cache": stats.cache_path}))
"""


@pytest.fixture
def install(tmp_path):
    """A package of kernels. Root ignores modes, so a file also blocks numba's usual folder."""
    package = tmp_path / "install" / "toy"
    package.mkdir(parents=True)
    (package / "kernels.py").write_text(KERNELS)
    (package / "__pycache__").touch()
    package.chmod(0o555)
    yield package
    package.chmod(0o755)


def run_jobs(count, install, **variables):
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    } | {name: str(value) for name, value in variables.items()}
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", JOB], cwd=install.parent, env=environment, stdout=subprocess.PIPE
        )
        for _ in range(count)
    ]
    answers = [json.loads(job.communicate()[0]) for job in jobs]
    assert [answer["value"] for answer in answers] == [385] * count
    assert sorted(path.name for path in install.iterdir()) == ["__pycache__", "kernels.py"]
    return answers


def test_jobs_that_start_at_once_leave_a_cache_that_the_next_job_loads(install, tmp_path):
    home = tmp_path / "home"
    assert any(answer["compiled"] for answer in run_jobs(6, install, HOME=home))
    (later,) = run_jobs(1, install, HOME=home)
    assert not later["compiled"]
    assert later["cache"].startswith(str(home))


def test_a_node_without_a_writable_home_caches_in_its_temporary_folder(install, tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.touch()
    scratch.mkdir()
    (first,) = run_jobs(1, install, HOME=home, TMPDIR=scratch)
    (second,) = run_jobs(1, install, HOME=home, TMPDIR=scratch)
    assert first["compiled"] and not second["compiled"]
    assert second["cache"].startswith(str(scratch))


def test_a_second_install_of_the_same_code_shares_the_cache(install, tmp_path):
    second = shutil.copytree(install, tmp_path / "second" / "toy", copy_function=shutil.copy)
    run_jobs(1, install, HOME=tmp_path / "home")
    (job,) = run_jobs(1, second, HOME=tmp_path / "home")
    assert not job["compiled"]


def test_an_edit_in_another_folder_reaches_the_kernels_that_call_it(tmp_path):
    package = tmp_path / "toy"
    square, total = KERNELS.split("@kernel")[1:]
    head = "from l0fusion.numerics.jit import kernel\n"
    sources = {
        "algebra/powers.py": f"{head}@kernel{square}",
        "sums/totals.py": f"{head}from toy.algebra.powers import square\n@kernel{total}",
    }
    for name, text in sources.items():
        (package / name).parent.mkdir(parents=True)
        (package / name).write_text(text)

    def value():
        job = [sys.executable, "-B", "-c", JOB.replace("toy.kernels", "toy.sums.totals")]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return json.loads(subprocess.check_output(job, cwd=tmp_path, env=environment))["value"]

    assert value() == 385
    (package / "algebra/powers.py").write_text(f"{head}@kernel{square.replace('x * x', 'x')}")
    assert value() == 55


def test_the_cache_is_named_after_python_and_the_constants_that_kernels_import(monkeypatch):
    solvers = PACKAGE / "solvers"
    assert jit._package_of(explore.py_func) == solvers
    name = jit.cache_folder.__wrapped__
    before = name(solvers)
    with monkeypatch.context() as patch:
        patch.setattr(sys.implementation, "cache_tag", "cpython-399")
        assert name(solvers) != before
    edited = PACKAGE / "numerics" / "linalg.py"
    monkeypatch.setattr(jit, "checksum", lambda file: checksum(file) + "!" * (file == edited))
    assert name(solvers) != before
