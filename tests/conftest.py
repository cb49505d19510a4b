"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest

# Tests run side by side, so BLAS threads would only fight. NumPy reads these when it loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
# Every workflow job is a new process, which would otherwise compile our sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and reference results beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("there is no ../shared beside the checkout")
    return folder
