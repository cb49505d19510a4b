"""Without proofs, a path's search stops at fits that are closer than the true grouping's."""

import numpy as np
import pytest
from scipy import stats

from l0fusion.solvers import Constraints, Options, Problem, solve_path
from l0fusion.solvers.heuristic.local_search import LocalSearch
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.projection import Projections, project_labels
from l0fusion.studies.designs import equal_groups, labels_of


def problem_of(data):
    return Problem.from_data(data.X, data.y, np.ones((len(data.y), 1)))


@pytest.mark.parametrize(("n", "p", "n_groups"), [(120, 80, 4), (500, 40, 2), (5000, 64, 10)])
def test_the_true_grouping_is_seldom_taken_for_overfitted(n, p, n_groups):
    problem = problem_of(equal_groups(0, n=n, p=p))
    instance = Instance(problem, Constraints(n_groups))
    rss = np.exp(LocalSearch(instance, "least_squares", 0).overfitted / n) * instance.rss_scale
    fused, spare = p - n_groups, n - p - 1
    assert 0.01 < stats.f.cdf((rss / problem.floor - 1) * spare / fused, fused, spare) < 0.05


def test_nothing_is_overfitted_without_an_estimate_of_the_noise_or_under_the_label_cost():
    for n, objective in (42, "least_squares"), (200, "label_cost"):
        instance = Instance(problem_of(equal_groups(0, n=n, p=40)), Constraints(4))
        assert LocalSearch(instance, objective, 0).overfitted == -np.inf


@pytest.mark.parametrize("seed", range(5))
def test_the_true_groups_are_still_found(seed):
    data = equal_groups(seed, r=0.5, rho=0.5, n=200, p=40)
    path = solve_path(problem_of(data), Constraints(4), [20, 40], Options(effort=0))
    np.testing.assert_array_equal(labels_of(path.coef[1]), labels_of(data.coef))


@pytest.mark.parametrize("n_groups", [1, 3, 20])
def test_one_table_serves_every_limit(n_groups):
    point = np.random.default_rng(n_groups).normal(size=15)
    shared = Projections(point, n_groups)
    for size in range(17):
        np.testing.assert_array_equal(shared.labels(size), project_labels(point, n_groups, size))
