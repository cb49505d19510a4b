"""One repetition of the study of warm and cold starts. K is the true one throughout."""

import time
from dataclasses import replace

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import derive_seed
from l0fusion.solvers import Constraints, Options, Problem, Solution, solve
from l0fusion.solvers.problem import SolverName
from l0fusion.solvers.warm_start import paper_warm_start
from l0fusion.studies.catalogue import Row
from l0fusion.studies.designs import TRUE_GROUPS, equal_groups, labels_of
from l0fusion.studies.measures import nmi

COLD, PAPER, HEURISTIC = "Cold start", "Paper's warm start", "Our warm start"
_CONSTRAINTS = Constraints(TRUE_GROUPS)
# The shares of the time limit at which a solve's progress is read off.
_CHECKPOINTS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0)


def warm_start(seed: int, p: int, rows: list[int]) -> list[Row]:
    """Score the paper's Algorithm 2 and the native heuristic, with no exact search."""
    results = []
    for n in rows:
        data = equal_groups(derive_seed(seed, n), n=n, p=p)
        problem = Problem.from_data(data.X, data.y)
        fits = {
            PAPER: paper_warm_start(problem, TRUE_GROUPS, p),
            HEURISTIC: solve(problem, _CONSTRAINTS, Options(effort=0, seed=seed)).coef,
        }
        results += [{"n": n, "method": name, "nmi": nmi(c, data.coef)} for name, c in fits.items()]
    return results


def solver_progress(seed: int, solver: SolverName, n: int, p: int, seconds: float) -> list[Row]:
    """Follow the gap and the incumbent's NMI from each start, by the wall clock."""
    data = equal_groups(seed, n=n, p=p)
    problem = Problem.from_data(data.X, data.y)
    options = Options(solver=solver, time_limit=seconds, seed=seed)
    for method in (PAPER, HEURISTIC):  # loading the kernels must not count against any start
        _trace(problem, replace(options, time_limit=0.02), method)
    return [
        {"method": method, "seconds": share * seconds}
        | _state_at(trace, np.inf if share == 1 else share * seconds, data.coef)
        for method in (COLD, PAPER, HEURISTIC)
        for trace in [_trace(problem, options, method)]
        for share in _CHECKPOINTS
    ]


def _trace(problem: Problem, options: Options, method: str) -> list[tuple[float, Solution]]:
    """List the incumbents with their times, which include the time to find the start."""
    began = time.perf_counter()
    trace: list[tuple[float, Solution]] = []

    def note(_: float, incumbent: Solution) -> None:
        trace.append((time.perf_counter() - began, incumbent))

    start = None
    if method == PAPER:
        start = labels_of(paper_warm_start(problem, TRUE_GROUPS, problem.n_features))
    options = replace(options, warm_start=method == HEURISTIC, on_progress=note)
    note(0, solve(problem, _CONSTRAINTS, options, start))
    return trace


def _state_at(trace: list[tuple[float, Solution]], seconds: float, truth: Floats) -> Row:
    known = [incumbent for when, incumbent in trace if when <= seconds]
    if not known:
        return {"gap": 1.0, "nmi": 0.0, "proven": False}
    last = known[-1]
    return {"gap": last.gap, "nmi": nmi(last.labels, truth), "proven": last.status == "optimal"}
