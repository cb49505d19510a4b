"""What each of Gurobi's status codes means for a search."""

import logging

from l0fusion.errors import NOTE, L0FusionError
from l0fusion.solvers.solution import StopReason

logger = logging.getLogger(__name__)

_NATIVE = "use the native solver (solver.name: native)"
_OUR_ENDINGS: dict[str, StopReason] = {
    "OPTIMAL": "proof",
    "TIME_LIMIT": "time_limit",
    "WORK_LIMIT": "work_limit",
}
# We set none of these parameters. They come from a gurobi.env file, or from a site's server.
_OTHER_LIMITS = {
    "CUTOFF": "cutoff for the objective (Cutoff)",
    "ITERATION_LIMIT": "iteration limit (IterationLimit or BarIterLimit)",
    "NODE_LIMIT": "node limit (NodeLimit)",
    "SOLUTION_LIMIT": "solution limit (SolutionLimit)",
    "USER_OBJ_LIMIT": "objective limit (BestObjStop or BestBdStop)",
    "MEM_LIMIT": "memory limit (SoftMemLimit)",
}
# The model has an allowed grouping and an RSS of at least 0, so the last three come of rounding.
_NUMERICAL = ("NUMERIC", "SUBOPTIMAL", "INFEASIBLE", "INF_OR_UNBD", "UNBOUNDED")


def stop_reason(status: int) -> StopReason:
    """Say why Gurobi stopped, or raise if its fit and its bound cannot be used."""
    from gurobipy import GRB

    names = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
    name = names.get(status, "unknown")
    if name in _OUR_ENDINGS:
        return _OUR_ENDINGS[name]
    if name in _OTHER_LIMITS:
        logger.warning(
            f"{NOTE}Gurobi stopped at its {_OTHER_LIMITS[name]}, so a fit is the best found, "
            "without a proof. That limit is set outside l0fusion, as in a gurobi.env file, "
            "and solver.effort does not raise it."
        )
        return "work_limit"
    if name == "INTERRUPTED":
        raise KeyboardInterrupt
    ended = f"Gurobi ended with status {status} ({name})"
    if name in _NUMERICAL:
        raise L0FusionError(
            f"{ended}, which points to numerical trouble. Z-score the features, or {_NATIVE}."
        )
    raise L0FusionError(
        f"{ended}, which l0fusion cannot use. Check the parameters in gurobi.env, or {_NATIVE}."
    )
