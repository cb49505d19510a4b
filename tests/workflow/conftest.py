import shutil

import pytest
from workflow.running import run, write_project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A tiny project after one clean run. Tests must not change it."""
    folder = write_project(tmp_path_factory.mktemp("finished"))
    (folder / "terminal.txt").write_text(run(folder).stdout)
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """A copy of that project. Only its resolved config is out of date, as the folder moved."""
    return shutil.copytree(finished, tmp_path / "project")
