"""Wild values, fits that do not converge, and times that differ by rounding."""

import numpy as np
import pandas as pd
import pytest
from likelihoods import simulate

from l0fusion import L0FusionCox, L0FusionError, L0FusionLogistic, L0FusionPoisson, inference
from l0fusion.chain import Design, fixed_fit
from l0fusion.families import FAMILIES, newton
from l0fusion.inference.estimation import refit_groups
from l0fusion.inference.robust import robust_fit
from l0fusion.numerics.ties import with_near_ties_joined
from l0fusion.solvers import Constraints, Options


def with_wild_count(seed, count):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(100, 3)), rng.poisson(1.5, 100).astype(float)
    X[0], y[0] = 2 * X[0], count
    return X, y


@pytest.mark.parametrize("count", [1e4, 1e6, 1e7])
def test_an_estimate_beside_a_wild_count_solves_the_likelihood_equations(count):
    solved = 0
    for seed in range(12):
        X, y = with_wild_count(seed, count)
        design = Design.build(X, y, family="poisson")
        columns = np.column_stack([design.Z, X])
        effects = refit_groups(design, np.array([1, 2, 3]), 0.95, "confirmed")
        if np.isnan(effects.estimate).any():
            assert "wild value" in effects.reason
            continue
        coef = robust_fit(design.family, design.outcome, columns, 0.95).estimate
        np.testing.assert_allclose(effects.estimate[1:], coef[1:], rtol=1e-6, atol=1e-8)
        np.testing.assert_allclose((y - np.exp(columns @ coef)) @ columns, 0, atol=1e-6 * count)
        solved += 1
    assert solved >= 9


def test_the_case_of_a_wild_count_has_no_estimate(shared):
    table = pd.read_csv(shared / "cases/wild-count/study.csv")
    X, y = table.filter(like="m"), table.visits
    found = inference.effects(L0FusionPoisson(1).fit(X, y), X, y)
    assert np.isnan(found.estimate[0]) and "wild value" in found.reason


def test_a_wild_feature_leaves_the_intercept_right():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 1))
    y = X[:, 0] + rng.logistic(size=100) > 0
    X[0], y[0] = 1e5, True
    wild, without = (L0FusionLogistic(1).fit(X[first:], y[first:]) for first in (0, 1))
    np.testing.assert_allclose(wild.coef_, without.coef_, rtol=1e-4)
    assert wild.intercept_ == pytest.approx(without.intercept_, rel=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_fit_that_is_cut_short_gives_no_number(family, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2))
    design = simulate(family, X, np.ones(2), rng)
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    effects = refit_groups(design, np.array([1, 2]), 0.95, "confirmed")
    assert np.isnan(effects.figures).all() and "did not converge" in effects.reason
    with pytest.raises(L0FusionError, match="did not converge"):
        robust_fit(design.family, design.outcome, np.column_stack([X, design.Z]), 0.95)
    with pytest.raises(L0FusionError, match="did not converge"):
        fixed_fit(design, Constraints(2), Options(effort=0))


@pytest.mark.parametrize("separated", [False, True])
def test_only_separated_coefficients_run_off(separated):
    x = np.linspace(-1, 1, 40)
    y = (x > 0) if separated else np.arange(40) % 3 == 0
    columns = np.array([np.ones(40) / np.sqrt(40), x / np.linalg.norm(x)])
    binomial = FAMILIES["binomial"]
    found = newton.minimise(binomial.likelihood(binomial.outcome(y)), columns, np.zeros(2))
    assert found.converged
    assert found.runs_off() == found.runs_off(slice(1, None)) == separated
    # By symmetry, the intercept of the separated fit stays at 0.
    assert not found.runs_off(slice(0, 1))


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e9])
def test_times_that_differ_by_rounding_are_tied(unit):
    rng = np.random.default_rng(0)
    X, entry, event = rng.normal(size=(90, 2)), rng.uniform(40, 80, 90), rng.random(90) < 0.8
    time = np.ceil(5 * rng.exponential(np.exp(-X[:, 0]))) / 10
    computed = (entry + time) - entry
    assert len(set(computed)) > len(set(time))
    found = []
    for times in time, computed * unit:
        y = np.column_stack([times, event])
        model = L0FusionCox(2).fit(X, y)
        design = Design.build(X, times, family="cox", event=event)
        pairs = design.family.concordant_pairs(design.outcome, X[:, 0])
        found.append([*model.coef_, model.score(X, y), *inference.effects(model, X, y).se, *pairs])
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_a_wild_time_ties_no_others():
    times = np.append(np.arange(50) / 365, 1e12)
    np.testing.assert_array_equal(with_near_ties_joined(times), times)


def test_the_case_of_rounded_times_has_the_estimate_of_coxph(shared):
    table = pd.read_csv(shared / "cases/rounding-ties/study.csv")
    X, y = table.filter(regex=r"^m\d"), table[["time", "dead"]]
    found = inference.effects(L0FusionCox(1).fit(X, y), X, y)
    assert found.estimate[0] == pytest.approx(0.350830, abs=1e-6)
