"""Matched sets, strata and delayed entry, against R and against enumeration."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from likelihoods import deviance_of, every_deviance
from set_studies import DESIGNS, WITH_ENTRY, draw

from l0fusion import L0Fusion, L0FusionCox, L0FusionError, L0FusionLogistic, L0FusionPoisson
from l0fusion.chain import ChainSettings, Design, fixed_fit, run_chain
from l0fusion.families.survival import cumulative_hazards
from l0fusion.inference.hazards import check_hazards
from l0fusion.inference.robust import robust_fit
from l0fusion.inference.single import one_at_a_time
from l0fusion.solvers import Constraints, Options

ESTIMATORS = {
    "gaussian": L0Fusion,
    "binomial": L0FusionLogistic,
    "poisson": L0FusionPoisson,
    "cox": L0FusionCox,
}


def study(name):
    """Cox's times are rounded, so that events tie with each other and with entries."""
    design = draw(name, 400, np.array([0.5, -0.4]), 0)
    if design.family.name != "cox":
        return design
    carried = {key: part for key, part in design.outcome.parts.items() if key != "matched"}
    if "entry" in carried:
        carried["entry"] = np.floor(10 * carried["entry"])
    times = np.ceil(10 * carried.pop("values"))
    return Design.build(design.X, times, design.Z[:, 1:], family="cox", **carried)


def table(name):
    design = study(name)
    columns = {"within": 0, "entry": -1, "event": 0, "offset": 0} | design.outcome.parts
    frame = pd.DataFrame(np.hstack([design.X, design.Z[:, 1:]]), columns=["x0", "x1", "z"])
    about = {"design": name, "family": design.family.name, "unit": design.outcome.units}
    return frame.assign(y=design.y, **columns, **about)


@pytest.fixture(scope="module")
def r():
    lines = Path(__file__).with_name("within.txt").read_text().splitlines()
    pairs = (line.split(" : ") for line in lines)
    return {name: np.array(values.split(), float) for name, values in pairs}


@pytest.mark.parametrize("name", DESIGNS)
def test_estimates_errors_and_concordance_equal_rs(name, r):
    design, (coef, se, (deviance, concordance)) = study(name), np.split(r[name], [3, 6])
    family, outcome = design.family, design.outcome
    found = robust_fit(family, outcome, np.hstack([design.X, design.Z[:, ::-1]]), 0.95)
    np.testing.assert_allclose(found.estimate[:3], coef, atol=1e-7)
    known = ~np.isnan(se)
    np.testing.assert_allclose(found.se[:3][known], se[known], rtol=0.02)

    y = np.column_stack([design.y, outcome.event]) if family.name == "cox" else design.y
    keywords = {key: outcome.parts[key] for key in outcome.parts.keys() & {"entry", "offset"}}
    model = ESTIMATORS[family.name](n_groups=2)
    model.fit(design.X, y, design.Z[:, 1:], within=outcome.within, **keywords)
    np.testing.assert_allclose([*model.coef_, *model.covariate_coef_], coef, atol=1e-6)
    assert model.deviance_ == pytest.approx(deviance)
    if family.name == "cox":
        columns = np.hstack([design.X, design.Z[:, 1:]])
        right, pairs = family.concordant_pairs(outcome, columns @ coef)
        assert right / pairs == pytest.approx(concordance)


@pytest.mark.parametrize("name", ["cox in centres", *WITH_ENTRY])
def test_the_test_of_proportional_hazards_and_the_baseline_equal_rs(name, r):
    design = study(name)
    outcome, columns = design.outcome, np.hstack([design.X, design.Z[:, 1:]])
    found = check_hazards(outcome, columns, [("x0", [0]), ("x1", [1]), ("z", [2])])
    statistics = [test.chi_square for test in (*found.terms, found.overall)]
    np.testing.assert_allclose(statistics, r[f"{name} zph"], rtol=1e-6)
    hazards = cumulative_hazards(outcome, np.exp(columns @ r[name][:3]), np.array([10, 15.5]))
    np.testing.assert_allclose(hazards.ravel(), r[f"{name} hazards"], rtol=1e-6)


def test_hazards_are_tested_where_the_first_to_enter_fails_alone():
    design = draw("delayed entry", 400, np.array([0.5, -0.4]), 0)
    y, entry, event = (design.outcome.parts[key].copy() for key in ("values", "entry", "event"))
    y[0], entry[0], event[0] = entry.min() / 2, 0, 1
    outcome = design.family.outcome(y, event=event, entry=entry)
    ranked = check_hazards(outcome, design.X[:], [("x0", [0])])
    usual = check_hazards(design.outcome, design.X[:], [("x0", [0])])
    assert ranked.is_ranked and not usual.is_ranked
    assert ranked.overall.chi_square == pytest.approx(usual.overall.chi_square, abs=1.5)


@pytest.mark.parametrize("name", DESIGNS)
def test_features_one_at_a_time_equal_their_own_regressions(name):
    design = study(name)
    figures = one_at_a_time(design, 0.95)
    for at, column in enumerate(design.X[:].T):
        alone = robust_fit(design.family, design.outcome, np.column_stack([column, design.Z]), 0.95)
        assert figures[0, at] == pytest.approx(alone.estimate[0], abs=1e-6)
        np.testing.assert_allclose(figures[1:4, at], np.array(alone)[1:4, 0], atol=0.002)


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "logistic in centres"])
def test_the_proven_fit_is_the_best_of_all(name):
    design, rules = (
        draw(name, 120 if name == "cox in pairs" else 60, np.array([0.5, 0.5, 0, -0.4]), 1),
        Constraints(2),
    )
    found = fixed_fit(design, rules, Options()).solution
    assert found.status == "optimal"
    assert found.deviance == pytest.approx(min(every_deviance(design, rules).values()), abs=1e-6)


@pytest.mark.parametrize("name", ["1:3 sets", "2:3 sets", "cox in pairs", *WITH_ENTRY])
@pytest.mark.parametrize("spread", [1, 40])
def test_derivatives_hold_where_risks_differ_by_many_orders(name, spread):
    design = draw(name, 60, np.zeros(2), 2)
    etas = spread * np.random.default_rng(0).normal(size=(2, design.n_samples))
    point = design.family.expand(design.outcome, etas)
    for line, eta in enumerate(etas):
        value, slope, hessian = deviance_of(design)(eta)
        assert point.deviance[line] == pytest.approx(value)
        np.testing.assert_allclose(-2 * point.score[line], slope, atol=1e-10)
        expected = design.X[:].T @ hessian @ design.X[:]
        np.testing.assert_allclose(2 * point.information(design.X[:].T)[line], expected, atol=1e-9)


@pytest.mark.parametrize("name", DESIGNS)
def test_held_out_rows_add_up_to_what_they_add_to_the_deviance(name):
    design = draw(name, 200, np.array([0.5, 0.0]), 3)
    family, outcome, eta = design.family, design.outcome, design.X @ [0.3, 0.1]
    training = outcome.folds(4, 0) != 1
    added = family.deviance(outcome, eta) - family.deviance(outcome.subset(training), eta[training])
    tolerance = 0.02 if name == "linear in centres" else 1e-9
    assert family.held_out(outcome, eta[None], training).sum() == pytest.approx(added, tolerance)


def test_folds_keep_matched_sets_and_clusters_whole_and_split_centres():
    within = np.append(np.arange(60) // 3, 20 + np.arange(120) // 60)
    cluster = np.append(np.arange(60) // 2, np.arange(60, 180))
    outcome = Design.build(np.ones((180, 1)), np.ones(180), within=within, cluster=cluster).outcome
    folds = pd.Series(outcome.folds(5, 0))
    assert (folds[:60].groupby(np.arange(60) // 6).nunique() == 1).all()
    assert (pd.crosstab(folds[60:], within[60:]) == 12).all(axis=None)
    half = outcome.subset(outcome.split(0.2, 0)[0])
    assert half.n_units == round(0.2 * 130)


@pytest.mark.parametrize("name", ["pairs", "2:3 sets", "linear in pairs", "counts in centres"])
def test_the_chain_ignores_what_a_set_shares(name):
    """A feature and a covariate that only tell the sets apart change nothing."""
    design = draw(name, 400, np.array([0.7, 0.7, -0.7, 0]), 4)
    of_set = np.random.default_rng(0).normal(size=400)[design.outcome.within, None]
    X, Z = np.hstack([design.X[:] + 9 * of_set, of_set]), np.hstack([design.Z, of_set**2])
    shifted = replace(design, X=X, Z=Z, names=tuple("abcde"))
    settings = ChainSettings(cv={"groups": [1, 2, 3], "folds": 3})
    plain, other = (run_chain(each, settings).fit for each in (design, shifted))
    assert np.sign(plain.coef).tolist() == [1, 1, -1, 0]
    np.testing.assert_allclose(other.coef, [*plain.coef, 0], atol=1e-6)


def test_counts_within_sets_are_predicted_at_their_level():
    design = draw("counts in centres", 400, np.array([0.5, -0.4]), 0)
    offset, within = design.outcome.offset, design.outcome.within
    model = L0FusionPoisson(n_groups=2).fit(design.X, design.y, offset=offset, within=within)
    assert model.predict(design.X, offset=offset).sum() == pytest.approx(design.y.sum())


def test_designs_without_a_meaning_are_refused():
    design = draw("2:3 sets", 60, np.zeros(2), 0)
    X, y, within = design.X, design.y, design.outcome.within
    with pytest.raises(L0FusionError, match="one weight for each set"):
        L0FusionLogistic().fit(X, y, within=within, sample_weight=1 + y)
    with pytest.raises(L0FusionError, match="No set has both"):
        L0FusionLogistic().fit(X, y, within=y)
    with pytest.raises(L0FusionError, match="entry is not before the exit in 60 of 60"):
        L0FusionCox().fit(X, np.column_stack([np.ones(60), y]), entry=np.full(60, 2))


if __name__ == "__main__":
    print(pd.concat(map(table, DESIGNS)).to_csv(index=False))
