import pytest

from l0fusion import L0FusionError
from l0fusion.solvers import check_solver


@pytest.fixture
def gurobi():
    """The licence that ships with gurobipy expires some time after its release."""
    try:
        check_solver("gurobi", 2, 1)
    except L0FusionError as error:
        pytest.skip(str(error))
