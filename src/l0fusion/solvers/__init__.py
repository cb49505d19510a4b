"""Solvers for one L0-Fusion problem. Kernels and Gurobi load only when a solve needs them."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache

import numpy as np

from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.gurobi.licence import check_licence, keeping_licence, licensed_features
from l0fusion.solvers.label_cost import label_cost
from l0fusion.solvers.links import check_constraints
from l0fusion.solvers.problem import Constraints, Judge, Options, Problem
from l0fusion.solvers.solution import InfeasibleError, Solution, SolutionPath

__all__ = [
    "Constraints",
    "InfeasibleError",
    "Options",
    "Problem",
    "Solution",
    "SolutionPath",
    "check_constraints",
    "check_solver",
    "compile_kernels",
    "label_cost",
    "room_for",
    "solve",
    "solve_path",
    "solver_session",
]

_NO_LINKS = Constraints(1)


def solve(
    problem: Problem,
    constraints: Constraints,
    options: Options | None = None,
    start: Ints | None = None,
    judge: Judge | None = None,
) -> Solution:
    """Find the best grouping. `start` may give labels of shape (p,) to begin from."""
    from l0fusion.solvers.dispatch import solve_one

    searched, lift = _at_its_noise(problem)
    with serial_blas():
        found = solve_one(searched, constraints, _ready(options), start, judge and judge.plus(lift))
    return replace(found, deviance=found.deviance - lift, lower_bound=found.lower_bound - lift)


def solve_path(
    problem: Problem,
    constraints: Constraints,
    sizes: Sequence[int] | Ints,
    options: Options | None = None,
) -> SolutionPath:
    """Find a grouping for each limit in `sizes`, which replace `constraints.max_nonzero`."""
    from l0fusion.solvers.dispatch import solve_sizes

    searched, lift = _at_its_noise(problem)
    with serial_blas():
        found = solve_sizes(searched, constraints, np.asarray(sizes, np.int64), _ready(options))
    return replace(found, deviance=found.deviance - lift, lower_bound=found.lower_bound - lift)


def _at_its_noise(problem: Problem) -> tuple[Problem, float]:
    """The searches read the noise off the floor. Give the problem for them, and what that added."""
    noise = problem.noise
    if noise is None:
        return problem, 0.0
    searched = replace(problem, floor=noise.rss, n_samples=noise.n_samples, noise=None)
    return searched, noise.rss - problem.floor


def _ready(options: Options | None) -> Options:
    """Load the kernels before a time limit starts to run."""
    if options and options.time_limit is not None:
        compile_kernels()
    return options or Options()


def check_solver(name: str, n_features: int, n_groups: int, links: Constraints = _NO_LINKS) -> None:
    """Raise an error that names the way out if the solver cannot take a problem of this size."""
    if name == "gurobi":
        check_licence(n_features, replace(links, n_groups=n_groups))


def room_for(name: str, n_features: int, n_groups: int, links: Constraints = _NO_LINKS) -> int:
    """Give how many of these features the solver can take."""
    if name == "gurobi" and n_features:
        return licensed_features(n_features, replace(links, n_groups=n_groups))
    return n_features


def solver_session(name: str) -> AbstractContextManager[None]:
    """Share one Gurobi environment among all solves in the block. Only a solve opens it."""
    return keeping_licence() if name == "gurobi" else nullcontext()


@cache
def compile_kernels() -> None:
    """Compile every kernel into the cache, or load it from there."""
    from l0fusion.solvers.exact.adaptive import adaptive_tree
    from l0fusion.solvers.exact.frontier import Crew, root_node
    from l0fusion.solvers.exact.sampled_order import sampled_order
    from l0fusion.solvers.instance import Instance
    from l0fusion.solvers.projection import squared_distances

    rng = np.random.default_rng(0)
    problem = Problem.from_data(rng.normal(size=(12, 4)), rng.normal(size=12))
    labels = solve(problem, Constraints(2)).labels
    solve_path(problem, Constraints(2), [2, 4], Options(effort=0))
    instance = Instance(problem, Constraints(2))
    sampled_order(instance, labels, 0)
    adaptive = adaptive_tree(instance, 1)
    assert adaptive
    Crew(instance, 1).explore(adaptive, root_node(4), 4, 1.0, 1)
    squared_distances(problem.target, 2, 2, True)
