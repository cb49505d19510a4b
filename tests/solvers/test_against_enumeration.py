"""Every solver, bound, option and constraint against trying all labellings."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import KINDS, awkward_data, every_fit, obeys, random_rules, rss_of
from solvers.cases import is_feasible

from l0fusion.solvers import InfeasibleError, Options, solve, solve_path


def assert_is_optimum(solution, X, y, Z, rules, best, rel=1e-7):
    close = pytest.approx(best, rel=rel, abs=rel * 1e-4 * (y @ y))
    assert solution.status == "optimal"
    assert solution.deviance == close
    assert solution.lower_bound == close
    assert obeys(solution.labels.tolist(), rules)
    assert rss_of(X[:, :0], y - X @ solution.coef, Z, []) == close
    assert np.all(np.diff(solution.values) >= 0)


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_native_solver_finds_the_optimum_warm_and_cold(kind, linked):
    for seed in range(12):
        X, y, Z, problem = awkward_data(kind, seed)
        rules = random_rules(seed + 100 * KINDS.index(kind), linked=linked)
        if not is_feasible(rules):
            with pytest.raises(InfeasibleError):
                solve(problem, rules)
            continue
        best = min(every_fit(X, y, Z, rules).values())
        for warm in (True, False):
            solution = solve(problem, rules, Options(warm_start=warm))
            assert_is_optimum(solution, X, y, Z, rules, best)


@pytest.mark.parametrize("kind", ["plain", "duplicated", "zero", "tied"])
def test_gurobi_finds_the_optimum_from_a_cold_start(kind, gurobi):
    solved = 0
    for seed in range(8):
        X, y, Z, problem = awkward_data(kind, seed, p=5)
        rules = random_rules(seed, p=5, linked=seed % 2)
        if not is_feasible(rules, 5):
            continue
        solution = solve(problem, rules, Options("gurobi", warm_start=False))
        assert_is_optimum(solution, X, y, Z, rules, min(every_fit(X, y, Z, rules).values()), 1e-5)
        solved += 1
    assert solved >= 4


@pytest.mark.parametrize("solver", ["native", "gurobi"])
@pytest.mark.parametrize("kind", ["plain", "duplicated", "zero"])
def test_a_path_holds_the_optimum_of_every_size(kind, solver, request):
    if solver == "gurobi":
        request.getfixturevalue("gurobi")
    sizes = [3, 0, 9, 1, 5, 2, 4]
    for seed in range(10 if solver == "native" else 2):
        X, y, Z, problem = awkward_data(kind, seed, p=5)
        rules = replace(random_rules(seed, p=5, linked=seed % 2), max_nonzero=None)
        if set(sum(rules.must_link, ())) & set(sum(rules.cannot_link, ())):
            rules = replace(rules, must_link=())
        fits = every_fit(X, y, Z, rules)
        path = solve_path(problem, rules, sizes, Options(solver, effort=20))
        for row, size in enumerate(sizes):
            within = [rss for labels, rss in fits.items() if np.count_nonzero(labels) <= size]
            assert path.deviance[row] == pytest.approx(min(within, default=np.inf), rel=1e-5)
            assert path.proven[row] == bool(within)
            if within:
                assert obeys(path.labels[row].tolist(), replace(rules, max_nonzero=size))
                assert problem.rss(path.coef[row]) == pytest.approx(path.deviance[row])


@pytest.mark.parametrize("kind", KINDS)
def test_a_stopped_search_brackets_the_optimum(kind):
    for seed in range(6):
        X, y, Z, problem = awkward_data(kind, seed)
        rules = random_rules(seed, linked=False)
        best, slack = min(every_fit(X, y, Z, rules).values()), 1e-10 * (y @ y)
        for options in (Options(effort=0), Options(time_limit=0), Options(deadline=0.0)):
            solution = solve(problem, rules, options)
            assert solution.lower_bound - slack <= best <= solution.deviance + slack
            assert solution.status == "feasible" or solution.deviance <= best + slack


@pytest.mark.parametrize("kind", ["plain", "correlated", "duplicated", "tied"])
def test_label_cost_reaches_its_minimum_and_claims_no_proof(kind):
    def score(labels, rss, screened_out):
        sizes = np.bincount(labels, minlength=1)
        sizes[0] += screened_out
        sizes = sizes[sizes > 0]
        return 25 * np.log(rss) + 2 * np.sum(sizes * np.log(sizes.sum() / sizes))

    for seed in range(10):
        X, y, Z, problem = awkward_data(kind, seed)
        rules, screened_out = random_rules(seed, linked=seed % 2), 20 * (seed % 3 == 0)
        problem = replace(problem, n_screened_out=screened_out)
        if not is_feasible(rules):
            continue
        solution = solve(problem, rules, Options(objective="label_cost"))
        fits = every_fit(X, y, Z, rules)
        best = min(score(labels, rss, screened_out) for labels, rss in fits.items())
        assert score(solution.labels, solution.deviance, screened_out) == pytest.approx(best)
        assert obeys(solution.labels.tolist(), rules)
        assert solution.status == "feasible"
        assert solution.lower_bound <= min(fits.values()) * (1 + 1e-9)
