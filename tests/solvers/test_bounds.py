"""No tree may lose a grouping that lies within its radius: that is what every bound rests on."""

from contextlib import closing

import numpy as np
import pytest
from enumeration import KINDS, awkward_data, every_fit, random_rules
from solvers.cases import is_feasible

from l0fusion.solvers import Constraints, Options, Problem, native, solve
from l0fusion.solvers.exact.frontier import Crew, Frontier
from l0fusion.solvers.exact.relaxation import N_SHIFTED_TREES, shifted_tree, split_diagonal
from l0fusion.solvers.exact.sampled_order import sampled_order
from l0fusion.solvers.exact.tree import plain_tree
from l0fusion.solvers.instance import Instance


def search(tree, instance, radius, wave):
    """Return the best RSS under `radius`, searching in waves of a few steps."""
    best = np.inf
    with closing(Crew(instance, 1)) as crew:
        frontier = Frontier(tree, crew)
        while not frontier.exhausted:
            best = min(best, frontier.advance(min(radius, best), wave).rss)
    return best


def assert_tree_is_sharp(tree, instance, optimum):
    optimum /= instance.rss_scale
    slack = 1e-8 * optimum + 1e-13
    assert tree.floor + tree.ahead[0, -1] <= optimum + slack
    assert search(tree, instance, optimum + slack, 3) == pytest.approx(optimum, abs=slack)
    assert search(tree, instance, optimum - slack, 1000) == np.inf


def feasible_cases(kind, count):
    for seed in range(count):
        X, y, Z, problem = awkward_data(kind, 50 + seed)
        rules = random_rules(seed + 7 * KINDS.index(kind), linked=seed % 2)
        if is_feasible(rules):
            yield seed, Instance(problem, rules), every_fit(X, y, Z, rules)


@pytest.mark.parametrize("kind", KINDS)
def test_plain_trees_in_any_order(kind):
    for seed, instance, fits in feasible_cases(kind, 8):
        labels = instance.unit_labels(np.array(list(fits)[-1]))
        shuffled = np.random.default_rng(seed).permutation(instance.n_units)
        for order in (shuffled, sampled_order(instance, labels, seed)):
            assert sorted(order) == list(range(instance.n_units))
            assert_tree_is_sharp(plain_tree(instance, order), instance, min(fits.values()))


@pytest.mark.parametrize("kind", ["plain", "tied", "exact", "correlated"])
def test_shifted_trees_from_good_and_bad_starts(kind, monkeypatch):
    monkeypatch.setattr("l0fusion.solvers.exact.relaxation._MIN_SHIFT", 1e-4)
    tried = 0
    for seed, instance, fits in feasible_cases(kind, 20):
        for start in (min(fits, key=fits.get), max(fits, key=fits.get)):
            labels = instance.unit_labels(np.array(start))
            if split := split_diagonal(instance, labels):
                tree = shifted_tree(instance, split, labels, seed % N_SHIFTED_TREES)
                assert_tree_is_sharp(tree, instance, min(fits.values()))
                tried += 1
    assert tried >= 8


@pytest.mark.parametrize("kind", ["duplicated", "zero", "wide", "sum"])
def test_no_diagonal_is_split_off_a_singular_problem(kind):
    instance = Instance(awkward_data(kind, 0)[3], Constraints(2))
    assert split_diagonal(instance, np.ones(6, dtype=np.int64)) is None


def test_more_labels_than_one_vector_holds():
    rng = np.random.default_rng(0)
    y = rng.normal(size=11)
    problem = Problem.from_data(np.eye(11), y)
    # With orthonormal columns, ten groups cost the cheapest single zero or merged pair.
    best = min(np.min(y**2), np.min(np.diff(np.sort(y)) ** 2) / 2)
    solution = solve(problem, Constraints(10), Options(warm_start=False))
    assert solution.status == "optimal"
    assert solution.deviance == pytest.approx(best)


@pytest.mark.parametrize("kind", KINDS)
def test_every_bound_on_the_way_up_the_ladder_is_valid(kind, monkeypatch):
    monkeypatch.setattr(native, "_OPENING_WORK", 0)
    for seed in range(5):
        X, y, Z, problem = awkward_data(kind, 80 + seed)
        rules, seen = random_rules(seed, linked=False), []
        options = Options(warm_start=False, on_progress=lambda _, s, seen=seen: seen.append(s))
        solution = solve(problem, rules, options)
        best, slack = min(every_fit(X, y, Z, rules).values()), 1e-10 * (y @ y)
        assert solution.status == "optimal"
        assert solution.deviance == pytest.approx(best, abs=slack)
        assert max(step.lower_bound for step in seen) <= best + slack
