"""The search for a likelihood, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import labellings, random_rules
from likelihoods import KINDS, NAMES, awkward_design, deviance_of, every_deviance, simulate
from solvers.cases import is_feasible

from l0fusion.chain import Design, fixed_fit
from l0fusion.solvers import Constraints, Options


def feasible_rules(seed):
    rules = random_rules(seed, 5, linked=seed % 2 == 0)
    return rules if is_feasible(rules, 5) else Constraints(2, allow_zero=False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", NAMES)
def test_the_proven_fit_is_the_best_of_all(family, kind):
    for seed in range(4):
        design, rules = awkward_design(family, kind, seed), feasible_rules(seed)
        deviances = every_deviance(design, rules)
        fit = fixed_fit(design, rules, Options())
        assert fit.solution.status == "optimal"
        assert fit.solution.deviance == pytest.approx(min(deviances.values()), abs=1e-6)
        reached = deviance_of(design)(fit.predict(design.X, design.Z))[0]
        assert reached == pytest.approx(fit.solution.deviance, abs=1e-6)
        assert ("covariates separate" in fit.warning) == (kind == "rare_level")


@pytest.mark.parametrize("family", NAMES)
def test_the_search_mends_a_poor_start(family, monkeypatch):
    from l0fusion.families.search import _Search

    design, rules, poor = awkward_design(family, "plain", 1), Constraints(2), np.ones(5, np.int64)
    monkeypatch.setattr(_Search, "_improve", lambda self, *_: (poor, self.loss.fit(poor)))
    deviances = every_deviance(design, rules)
    found = fixed_fit(design, rules, Options(warm_start=False)).solution
    assert found.status == "optimal"
    assert found.deviance == pytest.approx(min(deviances.values()))
    assert found.deviance < deviances[1, 1, 1, 1, 1] - 1


@pytest.mark.parametrize("kind", ["plain", "strong", "rare_level"])
@pytest.mark.parametrize("family", NAMES)
def test_bounding_whole_branches_by_the_deviance_keeps_the_optimum(family, kind, monkeypatch):
    from l0fusion.families.search import _Referee, _Search

    monkeypatch.setattr("l0fusion.solvers.exact.frontier._MANY_LEAVES", 0)
    bounded, bound = [], _Referee.bound
    monkeypatch.setattr(_Referee, "bound", lambda *given: bounded.append(1) or bound(*given))
    poor = np.ones(5, np.int64)
    monkeypatch.setattr(_Search, "_improve", lambda self, *_: (poor, self.loss.fit(poor)))
    for seed, opening in enumerate((0, 60_000)):
        monkeypatch.setattr("l0fusion.solvers.native._OPENING_WORK", opening)
        design, rules = awkward_design(family, kind, seed, n=400), Constraints(1 + seed)
        found = fixed_fit(design, rules, Options(warm_start=False)).solution
        assert found.status == "optimal"
        assert found.deviance == pytest.approx(min(every_deviance(design, rules).values()))
    assert bounded or kind != "plain"


@pytest.mark.parametrize("kind", ["plain", "tied", "strong", "rare_level"])
@pytest.mark.parametrize("family", NAMES)
def test_the_bounds_lie_below_the_deviance_and_are_not_trivial(family, kind):
    design = awkward_design(family, kind, 0, p=4, n=300)
    loss, rng = design.loss(np.arange(4)), np.random.default_rng(0)
    upper, unfused = loss.least + 12, loss.unfused()
    problem, minorant = loss.below(upper)
    shares = []
    for _ in range(60):
        coef = unfused + np.linalg.solve(loss.quadratic.factor, rng.normal(size=4) * 1.5)
        if (deviance := loss.price(coef)) < upper:
            shares.append((problem.rss(coef) - loss.least) / (deviance - loss.least))
    assert len(shares) > 20 and min(shares) > 0.2 and max(shares) <= 1
    labels = np.array(list(labellings(4, 4)))
    exact, bounds = loss.refit_each(labels)[0], loss.bound_each(labels, minorant, upper)
    assert (exact < upper).any() and (bounds <= exact + 1e-7)[exact < upper].all()


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_separation_gives_finite_estimates_a_warning_and_no_proof(family):
    X = np.random.default_rng(0).normal(size=(40, 4))
    score = X[:, 0] + X[:, 1]
    y, event = (score > 0, None) if family == "binomial" else (10 - score, np.ones(40))
    design = Design.build(X, y, family=family, event=event)
    fit = fixed_fit(design, Constraints(2), Options())
    assert "groups separate" in fit.warning and fit.solution.status == "feasible"
    assert 0 < fit.coef[0] < 20 and fit.solution.lower_bound <= 1e-6


def test_a_separated_unfused_fit_still_allows_a_proof_by_search():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(30, 5))
        design = Design.build(X, X @ [4, -2, 1, 0.3, -3] > 0, family="binomial")
        assert design.loss(np.arange(5)).least < 1e-6
        found = fixed_fit(design, Constraints(1), Options()).solution
        assert found.status == "optimal"
        assert found.deviance == pytest.approx(min(every_deviance(design, Constraints(1)).values()))


@pytest.mark.parametrize("family", NAMES)
def test_a_search_that_is_cut_short_keeps_an_honest_bound(family):
    rng = np.random.default_rng(3)
    design = simulate(family, rng.normal(size=(1500, 24)), np.linspace(-0.2, 0.2, 24), rng)
    best = fixed_fit(design, Constraints(5), Options(threads=2)).solution
    assert best.status == "optimal"
    assert best.deviance == fixed_fit(design, Constraints(5), Options()).solution.deviance
    for effort in (0, 1e-5):
        found = fixed_fit(design, Constraints(5), Options(effort=effort)).solution
        assert found.status == "feasible"
        assert found.lower_bound < best.deviance <= found.deviance + 1e-9


@pytest.mark.parametrize("family", NAMES)
def test_gurobi_finds_the_fit_and_claims_no_proof(family):
    pytest.importorskip("gurobipy")
    design, rules = awkward_design(family, "plain", 0, n=200), Constraints(2)
    found = fixed_fit(design, rules, Options(solver="gurobi")).solution
    assert found.status == "feasible" and found.lower_bound < found.deviance
    assert found.deviance == pytest.approx(fixed_fit(design, rules, Options()).solution.deviance)


@pytest.mark.parametrize("family", NAMES)
def test_the_nearest_fit_minimises_the_deviance_from_its_target(family):
    from scipy.optimize import minimize

    design, ridge = awkward_design(family, "plain", 1, p=4), np.array([1.0, 2.0, 3.0, 2.0])
    X, Z, kind, centre = design.X[:], design.Z, design.family, np.array([0.5, -0.2, 0.1, 0.7])
    loss = kind.distance(X, design.outcome, Z, X @ centre, centre, ridge)
    anchor = X @ centre + Z @ kind.covariate_coef(design.outcome, Z, X @ centre)
    derivatives, unit = deviance_of(design), kind.typical_curvature(design.outcome, Z)
    there, slope, _ = derivatives(anchor)

    def distance(labels):
        members = np.array(labels)[:, None] == [1, 2]

        def value(numbers):
            coef = members @ numbers[:2]
            eta = X @ coef + Z @ numbers[2:]
            apart = unit * np.sum((ridge * (coef - centre)) ** 2)
            return derivatives(eta)[0] - there - slope @ (eta - anchor) + apart

        return minimize(value, np.zeros(4)).fun

    found = loss.solve(Constraints(2), Options()).solution
    assert found.status == "optimal"
    assert found.deviance == pytest.approx(min(map(distance, labellings(4, 2))), abs=1e-5)
    narrow = replace(Constraints(2), allow_zero=False)
    found = loss.narrowed(np.array([0, 3])).solve(narrow, Options()).solution
    assert found.deviance == pytest.approx(distance([1, 0, 0, 2]), abs=1e-5)
