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


def solve_with_variables(count):
    """Gurobi itself is asked about its licence, so that a fault of ours cannot cause a skip."""
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        variables = model.addMVar(count)
        model.setObjective(variables @ variables)
        model.optimize()


@pytest.fixture
def gurobi():
    """The licence that ships with gurobipy expires some time after its release."""
    import gurobipy

    try:
        solve_with_variables(2)
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no usable licence: {error}")


@pytest.fixture
def small_licence(gurobi):
    import gurobipy

    try:
        solve_with_variables(1000)
    except gurobipy.GurobiError as error:
        assert error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
    else:
        pytest.skip("this Gurobi licence has no size limit")
