"""What licence there is. Gurobi itself is asked, so that a fault of ours cannot cause a skip."""

import gurobipy
import pytest


def solve_with_variables(count):
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        variables = model.addMVar(count)
        model.setObjective(variables @ variables)
        model.optimize()


@pytest.fixture
def gurobi():
    """The licence that ships with gurobipy expires some time after its release."""
    try:
        solve_with_variables(2)
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no usable licence: {error}")


@pytest.fixture
def small_licence(gurobi):
    try:
        solve_with_variables(1000)
    except gurobipy.GurobiError as error:
        assert error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
    else:
        pytest.skip("this Gurobi licence has no size limit")
