"""One grouping for all completed copies, and Rubin's rules."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from set_studies import draw

from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.chain.signal import find_signal
from l0fusion.chain.stacking import stacked
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.data.copies import Cells, Copies
from l0fusion.inference.pooling import regress
from l0fusion.inference.single import one_at_a_time

CASE = Path(__file__).parents[1] / "cases" / "stacked-imputations" / "study.csv"
COEF = np.array([0.8, 0.8, -0.8, 0.0])


def with_copies(design, n_copies=4):
    """Jitter some cells of the first feature and of the covariate."""
    rng, rows = np.random.default_rng(0), np.arange(0, design.n_samples, 7)

    def cells(matrix, column):
        noise = rng.normal(size=(n_copies, len(rows))) * (np.arange(n_copies) > 0)[:, None]
        return Cells(rows, np.full(len(rows), column), matrix[rows, column] + noise)

    return replace(design, copies=Copies(cells(design.X, 0), cells(design.Z, -1)))


def plain(family):
    rng = np.random.default_rng(0)
    X, Z = rng.normal(size=(200, 4)), rng.normal(size=(200, 1))
    y = X @ COEF + Z[:, 0] + rng.logistic(size=200)
    if family == "cox":
        return Design.build(X, np.exp(-y), Z, family="cox", event=rng.random(200) < 0.7)
    weights = rng.uniform(0.5, 1.5, 200)
    y = 1.0 * (y > 0) if family == "binomial" else y
    return Design.build(X, y, Z, family=family, weights=weights / weights.mean())


def test_the_overall_effect_equals_that_of_mitools():
    data = DataSettings(files=[str(CASE)], id="id", outcome="bmi", imputation=".imp")
    design = Design.of(prepare(data, PreprocessSettings(scale="none"))[0])
    found = regress(design, lambda copy: [copy.X]).estimates(np.array([[1.0] * 5 + [0]]), 0.025)
    assert found.estimate[0] == pytest.approx(1.123450, abs=1e-6)
    assert found.se[0] == pytest.approx(0.2207, rel=0.02)


def test_the_degrees_of_freedom_are_barnard_and_rubins():
    design, line = with_copies(plain("gaussian")), np.eye(1, 6)
    design = replace(design, outcome=replace(design.outcome, weights=None))
    fits = [regress(copy, lambda own: [own.X]) for copy in design.each_copy()]
    estimates, errors = np.array([fit.errors(line) for fit in fits])[:, :, 0].T
    added, complete = 1.25 * estimates.var(ddof=1), fits[0].small_sample(line[0])[1]
    total = np.mean(errors**2) + added
    observed = (complete + 1) / (complete + 3) * complete * (1 - added / total)
    freedom = 1 / ((added / total) ** 2 / 3 + 1 / observed)
    found = regress(design, lambda copy: [copy.X]).estimates(line, 0.025)
    assert found.upper[0] == pytest.approx(
        estimates.mean() + stats.t.ppf(0.975, freedom) * total**0.5
    )


@pytest.mark.parametrize("name", ["gaussian", "binomial", "cox", "1:3 sets", "entry in centres"])
def test_the_fit_has_the_mean_deviance_of_the_copies(name):
    design = with_copies(draw(name, 200, COEF, 0) if " " in name else plain(name))
    result = run_chain(design, ChainSettings(cv={"groups": [2], "folds": 3, "protocol": "nested"}))
    fit, family = result.fit.scaled(result.loss_scale), design.family

    def mean_deviance(factor):
        etas = (factor * (c.X @ fit.coef) + c.Z @ fit.covariate_coef for c in design.each_copy())
        return np.mean([family.deviance(design.outcome, eta) for eta in etas])

    assert fit.solution.deviance == pytest.approx(mean_deviance(1))
    assert mean_deviance(1) < min(mean_deviance(0.995), mean_deviance(1.005))
    assert np.sign(fit.coef[:3]).tolist() == [1, 1, -1]


def test_a_persons_copies_share_a_fold_and_count_once():
    design = with_copies(plain("binomial"))
    stack = stacked(design)
    folds, people = stack.outcome.folds(5, 0), stack.outcome.cluster
    assert stack.n_samples == 200 + 3 * 29 and len(set(zip(people, folds, strict=True))) == 200
    assert stack.family.n_informative(stack.outcome) == design.family.n_informative(design.outcome)


def test_imputations_that_repeat_a_chance_tie_do_not_make_it_a_signal():
    """The feature is noise. Its 70% of gaps are drawn properly, given the outcome."""
    rejected = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        y, x = rng.normal(size=(2, 100))
        slope = x[70:] @ y[70:] / (y[70:] @ y[70:])
        slopes = slope + rng.normal(size=(10, 1)) / np.sqrt(y[70:] @ y[70:])
        drawn = slopes * y[:70] + rng.normal(size=(10, 70))
        x[:70], rows = drawn[0], np.arange(70)
        none = Cells(rows[:0], rows[:0], drawn[:, :0])
        design = Design.build(x[:, None], y, copies=Copies(Cells(rows, 0 * rows, drawn), none))
        rejected += not find_signal(design, ChainSettings(seed=seed)).is_silent
    assert rejected <= 8


def test_features_one_at_a_time_are_pooled_like_any_regression():
    design = with_copies(plain("binomial"))
    alone = regress(design, lambda copy: [copy.X[:, 0]]).estimates(np.eye(1, 3), 0.025)
    np.testing.assert_allclose(one_at_a_time(design, 0.95)[:4, 0], np.ravel(alone)[:4], rtol=0.01)
