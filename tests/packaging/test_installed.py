"""Installed from a wheel, l0fusion works away from the checkout. Run by `make test-wheel`."""

import csv
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.wheel

ROOT = Path(__file__).resolve().parents[2]
BUNDLED = ("Snakefile", "config.yaml", "workflow", "scripts", "envs")
RESULTS = ("coefficients.csv", "groups.csv", "cv.csv", "model.json", "report.html")


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(folder):
    """The files under a folder, without bytecode."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel. It borrows our dependencies, but not our l0fusion."""
    folder = tmp_path_factory.mktemp("wheel")
    # `build` makes the wheel from the source archive, so this tries both.
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    home = folder / "my environment"
    venv.create(home, symlinks=True)
    pip = (sys.executable, "-m", "pip", "--python", home / "bin/python")
    run(*pip, "install", "--no-deps", wheel, cwd=folder)
    (packages,) = home.glob("lib/python*/site-packages")
    # Python reads no .pth file in a folder that is added this way, so the checkout stays hidden.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return home, packages / "l0fusion"


def test_the_wheel_carries_the_workflow(installed):
    _, package = installed
    bundle = package / "_workflow"
    assert sorted(path.name for path in bundle.iterdir()) == sorted(BUNDLED)
    for name in BUNDLED:
        if (ROOT / name).is_dir():
            assert contents(bundle / name) == contents(ROOT / name)
        else:
            assert (bundle / name).read_bytes() == (ROOT / name).read_bytes()


def test_run_finds_two_groups_and_writes_nothing_into_the_install(installed, tmp_path):
    home, package = installed
    where = "from l0fusion.workflow import BUNDLE; print(BUNDLE)"
    assert Path(run(home / "bin/python", "-c", where, cwd=tmp_path).strip()).parent == package

    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 5))
    y = X @ [2, 2, -1, -1, 0] + 0.5 * rng.normal(size=200)
    table = np.column_stack([X, y])
    np.savetxt(tmp_path / "table.csv", table, delimiter=",", header="a,b,c,d,e,y", comments="")
    before = contents(package)
    command = home / "bin/l0fusion"
    run(command, "init", "analysis.yaml", cwd=tmp_path)
    options = ["--set", "cv.groups=[1, 2]", "--set", "preprocess.scale=none", "--out", "out"]
    run(command, "run", "--data", "table.csv", "--outcome", "y", *options, cwd=tmp_path)

    assert all((tmp_path / "out" / name).stat().st_size for name in RESULTS)
    with (tmp_path / "out/coefficients.csv").open(encoding="utf-8-sig") as file:
        groups = {row["term"]: row["group"] for row in csv.DictReader(file)}
    assert [groups[name] for name in "abcd"] == ["2", "2", "1", "1"]
    assert (tmp_path / "analysis.yaml").stat().st_size
    assert contents(package) == before
