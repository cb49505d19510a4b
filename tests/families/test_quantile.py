"""The check loss, against enumeration by the simplex method and against R's rq."""

import numpy as np
import pytest
from quantiles import canonical, least_loss, small_problem
from sklearn.datasets import load_diabetes

from l0fusion import L0FusionError, L0FusionQuantile, L0FusionQuantileCV, inference
from l0fusion.chain import fixed_fit
from l0fusion.families import family_named
from l0fusion.inference.robust import robust_fit
from l0fusion.solvers import Options

# summary(rq(target ~ bmi + bp + s5, 0.75, diabetes), se = "nid")
RQ_COEF = [-331.252476, 7.27766216, 0.999881821, 50.5920793]
RQ_SE = [42.0988378, 1.17577471, 0.357684471, 9.51379529]


def two_groups(n=300, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 5))
    return X, X @ [1, 1, -1, -1, 0] + rng.standard_cauchy(n) / 2


@pytest.mark.parametrize("seed", range(9))
def test_the_best_grouping_is_proven_and_no_bound_is_above_it(seed):
    design, rules, losses = small_problem(seed, p=4)
    least = pytest.approx(min(losses.values()), rel=1e-6, abs=1e-6)
    found = fixed_fit(design, rules, Options()).solution
    assert found.status == "optimal"
    assert losses[canonical(found.labels)] == least and found.deviance == least
    quick = fixed_fit(design, rules, Options(effort=0)).solution
    assert quick.lower_bound <= found.deviance + 1e-6
    assert quick.status == "feasible" or quick.deviance == least


@pytest.mark.parametrize("seed", [0, 6])
def test_gurobi_finds_and_proves_the_same(seed):
    pytest.importorskip("gurobipy")
    design, rules, losses = small_problem(seed, p=4)
    found = fixed_fit(design, rules, Options(solver="gurobi")).solution
    assert found.status == "optimal"
    assert found.deviance == pytest.approx(min(losses.values()), rel=1e-6)


def test_estimates_and_standard_errors_equal_rs():
    frame = load_diabetes(as_frame=True, scaled=False).frame.assign(one=1.0)
    family, columns = family_named("quantile", 0.75), frame[["one", "bmi", "bp", "s5"]].to_numpy()
    found = robust_fit(family, family.outcome(frame.target), columns, 0.95)
    np.testing.assert_allclose(found.estimate, RQ_COEF, rtol=1e-6)
    np.testing.assert_allclose(found.se, RQ_SE, rtol=1e-4)


def test_weighted_standard_errors_do_not_depend_on_the_order_of_the_rows():
    rng, family = np.random.default_rng(0), family_named("quantile", 0.75)
    columns = np.column_stack([np.ones(200), np.arange(200) % 2])
    y, weights = rng.normal(size=200), rng.uniform(0.5, 1.5, 200)
    first, second = (
        robust_fit(family, family.outcome(y[at], weights=weights[at]), columns[at], 0.95).se
        for at in (np.arange(200), rng.permutation(200))
    )
    np.testing.assert_allclose(first, second, rtol=1e-5)


def test_ties_at_the_quantile_give_no_interval():
    X, y = two_groups()
    y = np.where(np.arange(len(y)) % 10, 0.0, np.abs(y))
    found = inference.effects(L0FusionQuantile(1).fit(X, y), X, y)
    assert np.isnan(found.lower).all() and "too few distinct values" in found.reason


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_estimator_reports_the_true_loss_in_any_unit(unit):
    X, y = two_groups()
    weights = np.random.default_rng(1).integers(0, 3, len(y))
    model = L0FusionQuantile(2, 4, quantile=0.25).fit(X, unit * y, sample_weight=weights)
    assert model.labels_.tolist() == [2, 2, 1, 1, 0] and model.status_ == "optimal"
    residuals = unit * y - model.predict(X)
    columns = np.column_stack([np.ones(len(y)), X[:, :2].sum(axis=1), X[:, 2:4].sum(axis=1)])
    least = unit * least_loss(columns, y, weights, 0.25)
    assert weights @ (residuals * (0.25 - (residuals < 0))) == pytest.approx(least)
    assert model.deviance_ == pytest.approx(least)


@pytest.mark.parametrize("screening", [True, False])
def test_tuning_finds_the_groups_among_wild_values(screening):
    X, y = two_groups()
    y[0] = 1e9
    model = L0FusionQuantileCV([1, 2, 3], cv=3, effort=0, screening=screening).fit(X, y)
    assert model.labels_.tolist() == [2, 2, 1, 1, 0]
    np.testing.assert_allclose(model.coef_, [1, 1, -1, -1, 0], atol=0.15)


@pytest.mark.parametrize("quantile", [0, 1.0, 50, -0.1, np.nan, "median"])
def test_a_quantile_must_lie_between_0_and_1(quantile):
    with pytest.raises(L0FusionError, match="above 0 and below 1"):
        L0FusionQuantile(quantile=quantile).fit(*two_groups())
