"""The one place that opens Gurobi's environment and turns licence errors into advice."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from l0fusion.errors import L0FusionError
from l0fusion.solvers.links import count_units
from l0fusion.solvers.problem import Constraints

_WAY_OUT = "use the native solver (solver.name: native), which needs no licence"

_FREE_VARIABLES = 200
_FREE_CONSTRAINTS = 2000

_lock = threading.RLock()
_environment: Any = None
_users = 0


class _TooSmall(L0FusionError):
    """The licence limits the size of models."""


@contextmanager
def keeping_licence() -> Iterator[None]:
    """Keep the environment, and so one token, from its first use until the last user leaves."""
    global _environment, _users
    with _lock:
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0 and _environment is not None:
                _environment.dispose()
                _environment = None


@contextmanager
def gurobi_session() -> Iterator[None]:
    """Take the licence now, and keep it."""
    global _environment
    with keeping_licence():
        with _lock:
            if _environment is None:
                _environment = _start_environment()
        yield


def _start_environment() -> Any:
    try:
        import gurobipy
    except ImportError:
        raise L0FusionError(f"gurobipy is not installed. Install it, or {_WAY_OUT}.") from None
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise L0FusionError(
            f"Gurobi found no usable licence on this machine: {str(error).strip().rstrip('.')}. "
            f"Point GRB_LICENSE_FILE at a valid licence, or {_WAY_OUT}."
        ) from None


@contextmanager
def gurobi_model(n_features: int, n_groups: int, n_rows: int = 0) -> Iterator[Any]:
    """Yield an empty model. An environment is not thread-safe, so models take turns.

    A linear model has a variable and a constraint for each of `n_rows`.
    """
    with gurobi_session(), _lock:
        import gurobipy

        size = 0, 0
        try:
            with gurobipy.Model(env=_environment) as model:
                try:
                    yield model
                finally:
                    size = model.NumVars, model.NumConstrs + model.NumGenConstrs
        except gurobipy.GurobiError as error:
            if error.errno != gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise L0FusionError(f"Gurobi failed: {error}. Mend that, or {_WAY_OUT}.") from None
            excess, cure = f"{size[0]} variables", f"{_FREE_VARIABLES}. Use fewer features"
            if n_rows:
                excess = f"{max(size)} variables or constraints, {n_rows} of them for the rows"
                cure = f"{_FREE_CONSTRAINTS}. Use fewer rows"
            elif size[0] <= _FREE_VARIABLES:
                excess = f"{size[1]} constraints"
                cure = f"{_FREE_CONSTRAINTS}. Use smaller sets in cannot_link"
            raise _TooSmall(
                f"Gurobi's licence is too small for {n_features} features in {n_groups} groups: "
                f"the model has {excess}, and the free licence covers {cure} or fewer groups, "
                f"get a full licence, or {_WAY_OUT}."
            ) from None


def _model_size(n_units: int, n_pairs: int, constraints: Constraints) -> tuple[int, int]:
    """Count the variables and constraints of the big-M form, which is the larger one.

    `n_pairs` pairs of units must stay apart.
    """
    k = max(min(constraints.n_groups, n_units), 1)
    apart = min(n_pairs, n_units * (n_units - 1) // 2) * (k + constraints.cannot_link_zero)
    return n_units * (k + 2) + k, n_units + k + apart + 2 * n_units * (k + 1)


def licensed_features(n_features: int, constraints: Constraints) -> int:
    """Give how many of these features a model may have, whichever they are."""
    constraints = replace(constraints, must_link=())  # the chosen ones may hold no such set
    try:
        check_licence(n_features, constraints)
    except _TooSmall:
        n_pairs = count_units(constraints, n_features)[1]
        sizes = ((n, *_model_size(n, n_pairs, constraints)) for n in range(_FREE_VARIABLES))
        fitting = (n for n, v, c in sizes if v <= _FREE_VARIABLES and c <= _FREE_CONSTRAINTS)
        return min(n_features, max(fitting))
    return n_features


def check_licence(n_features: int, constraints: Constraints) -> None:
    """Solve a trivial quadratic model of the real one's size."""
    n_units, n_pairs = count_units(constraints, n_features)
    n_variables, n_constraints = _model_size(n_units, n_pairs, constraints)
    with gurobi_model(n_units, max(min(constraints.n_groups, n_units), 1)) as model:
        variables = model.addMVar(n_variables)
        first = variables[0].item()
        model.setObjective(first * first)
        # A licence that takes this many has no limit.
        for _ in range(min(n_constraints, 10 * _FREE_CONSTRAINTS)):
            model.addLConstr(first <= 1)
        model.optimize()
