"""Screening, cross-validation and the analyses under each likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from likelihoods import NAMES, awkward_design, deviance_of, grouped, least_deviance, simulate

from l0fusion import L0FusionError
from l0fusion.chain import ChainResult, ChainSettings, Design, check_design, run_chain
from l0fusion.chain.signal import find_signal
from l0fusion.families import Outcome
from l0fusion.inference.holdout import predict_folds
from l0fusion.inference.moves import find_margins
from l0fusion.inference.settings import IntervalSettings, PredictionSettings, StabilitySettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.inference.subsampling import fit_subsamples
from l0fusion.screening.cosamp import cosamp
from l0fusion.screening.penalised import cross_validate, tune_elastic_net
from l0fusion.screening.standardising import fold_masks
from l0fusion.solvers import Constraints, solve_path

pytestmark = pytest.mark.filterwarnings("error")
each_family = pytest.mark.parametrize("family", NAMES)
SMALL = ChainSettings.model_validate({"cv": {"groups": [1, 2], "folds": 4}})


def study(family, n, p, coef, seed=0):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, 1))
    X = rng.normal(size=(n, p)) + 0.3 * Z
    return simulate(family, X, np.pad(coef, (0, p - len(coef))), rng, Z, tie_step=0.05)


def slopes(design, data, coef):
    """Give the scaled coefficients, and the slopes of the scaled loss, at the best covariates."""
    offset = design.X @ coef
    eta = offset + design.Z @ design.family.covariate_coef(design.outcome, design.Z, offset)
    slopes = -deviance_of(design)(eta)[1] @ design.X[:]
    return coef / data.scales, slopes * data.scales / data.unit / 2


@each_family
@pytest.mark.parametrize("p", [12, 410])
def test_penalised_fits_are_stationary_for_the_deviance(family, p):
    design = study(family, 150, p, [0.8, -0.8, 0.5, 0.5, -0.3])
    folds = design.outcome.folds(3, 0)
    sets = design.training_sets(fold_masks(folds))
    root, data = np.sqrt(150), sets[0]

    net = tune_elastic_net(sets, 0.3, 500, tolerance=1e-9)
    coef, slope = slopes(design, data, net.coef)
    used, pull = coef != 0, (slope - net.ridge * coef) / (net.penalty * root)
    assert used.sum() > 2 and np.abs(pull).max() < 1.001
    np.testing.assert_allclose(pull[used], np.sign(coef[used]), atol=1e-3)

    mcp = cross_validate(sets, max_size=20, tolerance=1e-9)
    (coef, slope), penalty = slopes(design, data, mcp.coef(mcp.best)), mcp.lambdas[mcp.best] * root
    used = coef != 0
    assert used[0] and np.abs(slope).max() < 1.001 * penalty
    wanted = np.sign(coef) * np.maximum(penalty - np.abs(coef) / 3, 0)
    np.testing.assert_allclose(slope[used], wanted[used], atol=0.01 * penalty)

    ridge = sets[0].tune_ridge(sets[1:])
    noise = data.noise(design.family.cv_errors(design.outcome, ridge.predictors, folds).mean())
    for found in ridge.coef, data.fit_ridge(ridge.ridge):
        coef, slope = slopes(design, data, found)
        # The penalised deviance curves by at least this much, which bounds what is left to gain.
        curvature = ridge.ridge + (0.1 if p < 150 else 0.0)
        assert data.unit * np.sum((slope - ridge.ridge * coef) ** 2) / curvature < 0.5 * noise
        assert data.unit * ridge.ridge * coef @ coef > 3


def test_rounding_does_not_choose_the_ridge():
    rng = np.random.default_rng(0)
    for seed in range(12):
        design = study("poisson", 50, 8, [0.7, 0.7, -0.7, 0.7], seed)
        masks, penalties = fold_masks(design.outcome.folds(2, 0)), set()
        for rounding in rng.normal(1, 1e-15, (5, *design.X.shape)):
            sets = replace(design, X=design.X[:] * rounding).training_sets(masks)
            penalties.add(sets[0].tune_ridge(sets[1:]).ridge)
        assert len(penalties) == 1


@each_family
def test_cosamp_finds_a_planted_support(family):
    design = study(family, 400, 600, [0.7, -0.7] * 3)
    assert cosamp(design.whole_set(), 6).tolist() == list(range(6))


@each_family
@pytest.mark.parametrize("kind", ["plain", "tied", "strong"])
def test_a_fold_is_refitted_and_scored_by_the_deviance(family, kind):
    design = awkward_design(family, kind, 1, n=200)
    training = design.outcome.folds(4, 0) != 1
    loss, part = design.loss(np.arange(5), training), design.subset(training)
    path, tested = loss.refit_path(solve_path(loss.quadratic, Constraints(2), range(6)))
    whole, inside = deviance_of(design), deviance_of(part)
    for labels, coef, deviance, error in zip(
        path.labels, path.coef, path.deviance, tested, strict=True
    ):
        assert deviance == pytest.approx(least_deviance(inside, grouped(part, labels)), abs=0.02)
        eta = design.X @ coef + design.Z @ loss.covariate_coef(coef)
        added = whole(eta)[0] - inside(eta[training])[0]
        assert error == pytest.approx(added, rel=5e-3)
        assert design.family.held_out(design.outcome, eta[None], training).sum() == pytest.approx(
            added
        )
    assert not path.proven.any()


def test_folds_and_splits_balance_the_events():
    event = 1.0 * (np.arange(103) % 9 == 0)
    outcome = Outcome(np.arange(103.0), event)
    for seed in range(5):
        folds = outcome.folds(6, seed)
        assert np.bincount(folds, event)[1:].tolist() == [2] * 6
        assert np.ptp(np.bincount(folds)[1:]) == 1
        assert [event[rows].sum() for rows in outcome.split(0.25, seed)] == [3, 9]
    assert (outcome.folds(6, 0) != outcome.folds(6, 1)).any()


def test_too_few_cases_for_the_folds_names_the_cure():
    design = Design.build(np.eye(40), np.arange(40) < 3, family="binomial")
    with pytest.raises(L0FusionError, match=r"has 3.*at most 3 folds"):
        check_design(design, SMALL)


@each_family
def test_the_signal_test_keeps_its_level_under_strong_covariates(family):
    def p_value(seed, effect, spread=3):
        rng = np.random.default_rng(seed)
        Z = spread * rng.normal(size=(120, 1))
        X = rng.normal(size=(120, 8)) + Z / 3
        return find_signal(simulate(family, X, np.full(8, effect), rng, Z, -1), SMALL).p_value

    assert np.mean([p_value(seed, 0) <= 0.1 for seed in range(80)]) < 0.2
    assert p_value(0, 0.5, spread=1) < 0.02


@each_family
@pytest.mark.parametrize("p", [14, 110])
def test_the_chain_and_its_analyses_recover_clear_groups(family, p, tmp_path):
    size = 0.8 if family == "binomial" else 0.4
    design = study(family, 900, p, size * np.repeat([-1, 1], 6))
    run_chain(design, SMALL).save(tmp_path / "chain.npz")
    result = ChainResult.load(tmp_path / "chain.npz")
    assert result.fit.labels.tolist() == [1] * 6 + [2] * 6 + [0] * (p - 12)
    assert (result.choice.kind, result.fit.solution.status) == ("sparse", "optimal")
    stability = fit_subsamples(design, SMALL, result, StabilitySettings(), range(3))
    assert stability.selection_frequency[:12].mean() > 0.9
    margins, derivatives = find_margins(design, SMALL, result), deviance_of(design)
    moved = np.where(np.arange(p) == 0, margins.next_group[0], result.fit.labels)
    rise = least_deviance(derivatives, grouped(design, moved)) - result.fit.solution.deviance
    assert margins.rss_rise[0] == pytest.approx(rise)
    if p == 14:
        intervals = split_intervals(design, SMALL, IntervalSettings(level=0.999))
        assert (intervals.lower < [-size, size, 0.3]).all()
        assert (intervals.upper > [-size, size, 0.3]).all()
        comparison = predict_folds(design, SMALL, PredictionSettings(folds=2), range(2))
        assert comparison.verdict == "better" and 0 < comparison.r2[0] < 1
        ranks = comparison.discrimination
        assert ranks is None if family == "poisson" else ranks[0] > 0.7 > ranks[1]


@each_family
def test_the_shrunk_fit_obeys_links_and_repeats_on_more_threads(family):
    design = study(family, 200, 30, np.linspace(-0.2, 0.3, 30))
    model = {"must_link": [["x0", "x29"]], "cannot_link": [["x27", "x28"]], "allow_zero": False}
    cv = {"groups": [2, 3], "folds": 4, "protocol": "shrunk"}
    settings = ChainSettings.model_validate({"cv": cv, "model": model, "solver": {"effort": 0.02}})
    result = run_chain(design, settings)
    labels = result.fit.labels
    assert labels.all() and labels[0] == labels[29] and labels[27] != labels[28]
    reached = deviance_of(design)(result.fit.predict(design.X, design.Z))[0]
    assert result.fit.solution.deviance == pytest.approx(reached)
    np.testing.assert_array_equal(run_chain(design, settings, threads=2).fit.coef, result.fit.coef)
