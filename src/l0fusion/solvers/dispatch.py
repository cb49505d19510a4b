"""Handing a problem to the chosen solver."""

from dataclasses import replace

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.gurobi.formulation import DEFAULT_WORK, GurobiSearch
from l0fusion.solvers.gurobi.licence import gurobi_session
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.native import solve_native
from l0fusion.solvers.path import SizePath
from l0fusion.solvers.problem import Constraints, Judge, Options, Problem
from l0fusion.solvers.solution import InfeasibleError, Solution, SolutionPath

# Each of a path's many Gurobi models gets this share of the work of a single fit.
_PATH_SHARE = 0.002


def _check_options(options: Options) -> None:
    if options.solver not in ("native", "gurobi"):
        raise L0FusionError(f"solver must be 'native' or 'gurobi', not {options.solver!r}.")
    if options.objective not in ("least_squares", "label_cost"):
        raise L0FusionError(
            f"objective must be 'least_squares' or 'label_cost', not {options.objective!r}."
        )
    if options.solver == "gurobi" and options.objective == "label_cost":
        raise L0FusionError(
            "Gurobi cannot minimise the label_cost objective. Use the native solver, "
            "or the least_squares objective."
        )


def solve_one(
    problem: Problem,
    constraints: Constraints,
    options: Options,
    start: Ints | None,
    judge: Judge | None,
) -> Solution:
    _check_options(options)
    budget = Budget(options)
    if problem.n_features == 0:
        nothing = np.zeros(0, dtype=np.int64)
        return Solution(nothing, np.zeros(0), problem.null_rss, problem.null_rss, "proof")
    instance = Instance(problem, constraints, judge)
    labels = None if start is None else instance.unit_labels(start)
    if options.solver == "native" or options.effort == 0:
        return solve_native(instance, options, budget, labels)
    if options.warm_start:
        labels = SizePath(instance, np.array([instance.capacity]), options, budget).labels[0]
    first = instance.rules.sparsest if labels is None else labels
    search = GurobiSearch(instance, first, instance.capacity)
    with gurobi_session():
        work = DEFAULT_WORK * budget.effort
        return search.solution(search.run(options, budget, work, labels is not None))


def solve_sizes(
    problem: Problem, constraints: Constraints, sizes: Ints, options: Options
) -> SolutionPath:
    _check_options(options)
    budget = Budget(options)
    if problem.n_features == 0:
        return _constant_path(len(sizes), 0, problem.null_rss)
    try:
        instance = Instance(problem, replace(constraints, max_nonzero=int(sizes.max())))
    except InfeasibleError:
        return _constant_path(len(sizes), problem.n_features, np.inf)
    path = SizePath(instance, sizes, options, budget)
    if options.effort == 0 or options.objective == "label_cost":
        return path.result()
    if options.solver == "gurobi":
        with gurobi_session():
            _search_with_gurobi(path, options, budget)
    else:
        path.prove_easy_sizes()
    return path.result()


def _constant_path(n_sizes: int, n_features: int, rss: float) -> SolutionPath:
    coef, each = np.zeros((n_sizes, n_features)), np.full(n_sizes, rss)
    return SolutionPath(coef.astype(np.int64), coef, each, each, np.isfinite(each), False)


def _search_with_gurobi(path: SizePath, options: Options, budget: Budget) -> None:
    work = DEFAULT_WORK * _PATH_SHARE * budget.finite_effort
    for at, size in enumerate(path.sizes):
        if at and path.proven[at - 1] and path.instance.n_nonzero(path.labels[at - 1]) <= size:
            path.offer(at, path.labels[at - 1].copy(), path.rss[at - 1])
            path.proven[at] = True
            continue
        search = GurobiSearch(path.instance, path.labels[at].copy(), int(size))
        stopped_by = search.run(options, budget, work, use_start=True)
        path.offer(at, search.labels, search.rss)
        path.bound[at], path.proven[at] = search.bound, stopped_by == "proof"
        path.timed_out |= stopped_by == "time_limit"
