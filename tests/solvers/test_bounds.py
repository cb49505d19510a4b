"""No tree may lose a grouping that lies within its radius: that is what every bound rests on."""

from contextlib import closing

import numpy as np
import pytest
from enumeration import KINDS, awkward_data, every_fit, random_rules, rss_of
from solvers.cases import is_feasible

from l0fusion.solvers import Constraints, Options, Problem, native, solve
from l0fusion.solvers.exact.adaptive import adaptive_tree
from l0fusion.solvers.exact.frontier import Crew, Frontier
from l0fusion.solvers.exact.relaxation import N_SHIFTED_TREES, shifted_tree, split_diagonal
from l0fusion.solvers.exact.sampled_order import sampled_order
from l0fusion.solvers.exact.tree import plain_tree
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.problem import Judge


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
    assert tree.root_bound <= optimum + slack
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


@pytest.mark.parametrize("kind", ["plain", "tied", "exact", "correlated"])
def test_the_adaptive_tree(kind):
    tried = 0
    for _, instance, fits in feasible_cases(kind, 25):
        if tree := adaptive_tree(instance, 1):
            assert_tree_is_sharp(tree, instance, min(fits.values()))
            tried += 1
    assert tried >= 8


def leaves_within(build, problem, rules, radius, wave):
    """List what a tree hands to a judge that prefers nothing, so that the radius never falls."""
    seen = []

    def price(labels):
        seen.extend(in_order_of_use(row) for row in labels.tolist())
        return np.full(len(labels), np.inf), 0

    instance = Instance(problem, rules, Judge(price))
    search(build(instance), instance, radius / instance.rss_scale, wave)
    return sorted(seen)


def in_order_of_use(labels):
    used = list(dict.fromkeys([0, *labels]))
    return tuple(used.index(label) for label in labels)


@pytest.mark.parametrize("seed", range(12))
def test_the_adaptive_tree_meets_each_grouping_within_the_radius_once(seed):
    X, y, Z, problem = awkward_data("plain", seed)
    rules = random_rules(seed, linked=False)
    fits = every_fit(X, y, Z, rules)
    radius = np.quantile(list(fits.values()), 0.3) * (1 + 1e-9)
    wanted = sorted(labels for labels, rss in fits.items() if rss < radius)
    assert leaves_within(lambda it: adaptive_tree(it, 1), problem, rules, radius, 5) == wanted


@pytest.mark.parametrize("seed", range(10))
def test_rounding_hides_nothing_from_the_adaptive_tree_at_its_worst_condition(seed):
    rng, p = np.random.default_rng(seed), 8 + seed
    left, right = (np.linalg.qr(rng.normal(size=(rows, p)))[0] for rows in (40, p))
    X = left * np.geomspace(1, 1.01e-3, p) @ right
    y = X @ rng.choice([0.0, 1.0, 1.5, -40.0], p) + 10.0 ** -(3 + seed % 5) * rng.normal(size=40)
    problem, rules = Problem.from_data(X, y), Constraints(3)
    radius = solve(problem, rules).deviance * (1 + 1e-6)
    plain = leaves_within(lambda it: plain_tree(it, np.arange(p)), problem, rules, radius, 999)
    adaptive = leaves_within(lambda it: adaptive_tree(it, 1), problem, rules, radius, 999)
    assert plain and adaptive == plain


@pytest.mark.parametrize("kind", ["duplicated", "zero", "wide", "sum"])
def test_a_singular_problem_has_only_plain_trees(kind):
    instance = Instance(awkward_data(kind, 0)[3], Constraints(2))
    assert split_diagonal(instance, np.ones(6, dtype=np.int64)) is None
    assert adaptive_tree(instance, 1) is None


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_judge_cuts_off_branches_and_never_the_optimum(seed, adaptive, monkeypatch):
    monkeypatch.setattr("l0fusion.solvers.exact.frontier._MANY_LEAVES", seed % 3)
    X, y, Z, problem = awkward_data("plain", seed)
    rules, calls = random_rules(seed, linked=seed % 2), {"price": 0, "bound": 0}
    rules = rules if is_feasible(rules) else Constraints(2)

    def counted(name):
        def pricing(labels):
            calls[name] += len(labels)
            return np.array([rss_of(X, y, Z, row) for row in labels]), 0

        return pricing

    # A hundredth of the RSS lies below it, and rules nothing out.
    weak = Problem(problem.factor / 10, problem.target / 10, problem.floor / 100, len(y))
    instance = Instance(weak, rules, Judge(counted("price"), counted("bound")))
    order = np.random.default_rng(seed).permutation(instance.n_units)
    tree = adaptive_tree(instance, 1) if adaptive else plain_tree(instance, order)
    fits = every_fit(X, y, Z, rules)
    best = min(fits.values()) / instance.rss_scale
    assert search(tree, instance, best * (1 + 1e-8), 1000) == pytest.approx(best)
    assert len(fits) < 50 or (calls["bound"] and calls["price"] < len(fits) / 2)
    assert search(tree, instance, best * (1 - 1e-8), 1000) == np.inf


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
