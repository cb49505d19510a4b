"""The one place that opens Gurobi's environment and turns licence errors into advice."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from l0fusion.errors import L0FusionError

_WAY_OUT = "use the native solver (solver.name: native), which needs no licence"

_FREE_VARIABLES = 200

_lock = threading.RLock()
_environment: Any = None
_users = 0


class _TooSmall(L0FusionError):
    """The licence limits the size of models."""


@contextmanager
def gurobi_session() -> Iterator[None]:
    """Keep one environment, and so one licence token, until the last user leaves."""
    global _environment, _users
    with _lock:
        if _users == 0:
            _environment = _start_environment()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _environment.dispose()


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
def gurobi_model(n_features: int, n_groups: int) -> Iterator[Any]:
    """Yield an empty model. An environment is not thread-safe, so models take turns."""
    with gurobi_session(), _lock:
        import gurobipy

        try:
            with gurobipy.Model(env=_environment) as model:
                yield model
        except gurobipy.GurobiError as error:
            if error.errno != gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise L0FusionError(f"Gurobi failed: {error}. Mend that, or {_WAY_OUT}.") from None
            raise _TooSmall(
                f"Gurobi's licence is too small for {n_features} features in {n_groups} groups: "
                f"the model has {_variable_count(n_features, n_groups)} variables, and the free "
                f"licence covers {_FREE_VARIABLES}. Get a full licence, use fewer features or "
                f"groups, or {_WAY_OUT}."
            ) from None


def _variable_count(n_features: int, n_groups: int) -> int:
    return n_features * (n_groups + 2) + n_groups


def licensed_features(n_features: int, n_groups: int) -> int:
    """Give how many of these features a model may have."""
    try:
        check_licence(n_features, n_groups)
    except _TooSmall:
        return max(_FREE_VARIABLES - n_groups, 0) // (n_groups + 2)
    return n_features


def check_licence(n_features: int, n_groups: int) -> None:
    """Solve a trivial quadratic model of the real one's size."""
    n_groups = max(min(n_groups, n_features), 1)
    with gurobi_model(n_features, n_groups) as model:
        variables = model.addVars(_variable_count(n_features, n_groups))
        model.setObjective(variables[0] * variables[0])
        model.optimize()
