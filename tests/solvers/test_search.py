"""Problems too large to enumerate: threads, limits, and agreement between the solvers."""

import _thread
import signal
import threading

import numpy as np
import pytest

from l0fusion import L0FusionError
from l0fusion.solvers import Constraints, Options, Problem, solve
from l0fusion.studies.designs import equal_groups, simulate


def problem_of(data):
    return Problem.from_data(data.X, data.y, np.ones((len(data.y), 1)))


def ols_rss(data):
    return np.linalg.lstsq(np.column_stack([np.ones(len(data.y)), data.X]), data.y)[1][0]


@pytest.mark.parametrize(("p", "n_groups", "limit"), [(10, 3, 6), (14, 2, None), (20, 4, None)])
def test_native_and_gurobi_agree(p, n_groups, limit, gurobi):
    problem = problem_of(equal_groups(p, 0.8, 0.3, n=200, p=p))
    native, other = (
        solve(problem, Constraints(n_groups, limit), options)
        for options in (Options(), Options("gurobi", warm_start=p == 20))
    )
    assert native.status == other.status == "optimal"
    np.testing.assert_array_equal(native.labels, other.labels)
    assert native.deviance == pytest.approx(other.deviance)


@pytest.mark.parametrize(("rho", "status"), [(0.0, "optimal"), (0.5, "feasible")])
def test_the_answer_does_not_depend_on_the_threads(rho, status):
    problem = problem_of(equal_groups(2, 0.5, rho))
    first, *others = (
        solve(problem, Constraints(4), Options(effort=0.1, threads=threads)) for threads in (1, 3)
    )
    assert first.status == status
    for other in others:
        np.testing.assert_array_equal(first.coef, other.coef)
        assert (first.deviance, first.lower_bound) == (other.deviance, other.lower_bound)


def test_a_stopped_search_is_well_above_the_unfused_bound():
    data = equal_groups(0, 0.5, 0.5)
    solution = solve(problem_of(data), Constraints(4), Options(effort=0.05))
    assert (solution.status, solution.stopped_by) == ("feasible", "work_limit")
    assert ols_rss(data) + 0.3 * (solution.deviance - ols_rss(data)) < solution.lower_bound
    assert solution.lower_bound < solution.deviance


def test_a_time_limit_ends_a_search_that_has_no_work_limit():
    problem = problem_of(equal_groups(0, 0.2, 0.5, n=150, p=120))
    assert solve(problem, Constraints(6), Options(time_limit=0.2)).stopped_by == "time_limit"


def test_ctrl_c_ends_the_search_and_its_threads(request):
    # A shell starts background commands with Ctrl-C ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def interrupt_once_bounded(_, solution):
        if solution.gap < 0.7 and not sent:
            sent.append(True)
            _thread.interrupt_main()

    sent, before = [], threading.active_count()
    options = Options(time_limit=600, threads=2, on_progress=interrupt_once_bounded)
    with pytest.raises(KeyboardInterrupt):
        solve(problem_of(equal_groups(0, 0.5, 0.5)), Constraints(4), options)
    assert threading.active_count() == before


def test_a_screened_problem_is_proven():
    # Weak false features look like those that screening lets through.
    data = simulate(0, 1188, 100, [15] * 4 + [20] * 2, [-0.4, -0.2, 0.2, 0.4, -0.07, 0.07])
    solution = solve(problem_of(data), Constraints(4, 60))
    assert solution.status == "optimal"
    assert np.count_nonzero(solution.labels) == 60


def test_rows_beyond_one_block_are_all_used():
    data = equal_groups(0, n=9000, p=8)
    assert problem_of(data).floor == pytest.approx(ols_rss(data))


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"must_link": ((0, 1), (1, 2)), "cannot_link": ((0, 2),)}, "joins 'a', 'c'"),
        ({"cannot_link": ((0, 1, 3),), "allow_zero": False}, "keep 'a', 'b', 'd' apart"),
        ({"cannot_link": ((0, 1, 2),), "cannot_link_zero": True, "max_nonzero": 1}, "'b', 'c'"),
        ({"allow_zero": False, "max_nonzero": 2}, "keeps all 4 features"),
    ],
)
def test_a_contradiction_names_its_features(rules, words):
    with pytest.raises(L0FusionError, match=words):
        solve(problem_of(equal_groups(0, p=4)), Constraints(2, names=tuple("abcd"), **rules))
