"""Weights and clusters in every stage."""

from dataclasses import replace

import numpy as np
import pytest
from likelihoods import simulate

from l0fusion import L0FusionError
from l0fusion.chain import ChainSettings, Design, check_design, fixed_fit, run_chain
from l0fusion.chain.signal import find_signal
from l0fusion.families import Outcome
from l0fusion.families.concordance import concordant_pairs
from l0fusion.inference.holdout import predict_folds
from l0fusion.inference.settings import IntervalSettings, PredictionSettings
from l0fusion.inference.splitting import split_intervals
from l0fusion.screening.cosamp import cosamp
from l0fusion.screening.penalised import cross_validate, fit_elastic_net
from l0fusion.screening.standardising import fold_masks
from l0fusion.solvers import Constraints, Options, solve_path

pytestmark = pytest.mark.filterwarnings("error")
# Copies of an event are ties, which Efron's rule treats unlike one heavy event.
row_by_row = pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
SMALL = ChainSettings.model_validate({"cv": {"groups": [1, 2], "folds": 4}})


def study(family, n, p, seed=0):
    rng = np.random.default_rng(seed)
    Z, coef = rng.normal(size=(n, 1)), np.pad([0.6, 0.6, -0.6, -0.6], (0, p - 4))
    X = rng.normal(size=(n, p)) + 0.3 * Z
    if family == "gaussian":
        return Design.build(X + 1e4, X @ coef + Z[:, 0] + rng.normal(size=n), Z)
    return replace(simulate(family, X, coef, rng, Z), X=X + 1e4)


def with_design(design, **parts):
    return replace(design, outcome=replace(design.outcome, **parts))


def weighted_and_repeated(family, p):
    design, counts = study(family, 120, p), np.random.default_rng(1).integers(1, 5, 120)
    rows = np.repeat(np.arange(120), counts)
    return with_design(design, weights=1.0 * counts), design.subset(rows), rows


@row_by_row
def test_whole_weights_equal_repeated_rows_in_fits_and_folds(family):
    weighted, repeated, rows = weighted_and_repeated(family, 6)
    first, second = (fixed_fit(each, Constraints(2), Options()) for each in (weighted, repeated))
    assert first.solution.status == "optimal"
    np.testing.assert_allclose(first.coef, second.coef, rtol=1e-7)
    np.testing.assert_allclose(first.covariate_coef, second.covariate_coef, rtol=1e-6)
    assert first.solution.deviance == pytest.approx(second.solution.deviance)
    assert first.dispersion == pytest.approx(second.dispersion)

    def scored(design, training):
        loss = design.loss(np.arange(6), training)
        path, tested = loss.refit_path(solve_path(loss.quadratic, Constraints(2), range(7)))
        return [*path.deviance, *tested, loss.n_test]

    training = np.arange(120) % 3 > 0
    np.testing.assert_allclose(scored(weighted, training), scored(repeated, training[rows]), 1e-6)


@row_by_row
@pytest.mark.parametrize("p", [10, 410])
def test_whole_weights_equal_repeated_rows_in_screening(family, p):
    weighted, repeated, rows = weighted_and_repeated(family, p)
    weighted = with_design(weighted, weights=weighted.outcome.weights * 120 / len(rows))
    folds, found = np.arange(120) % 3, []
    for design, numbers in (weighted, folds), (repeated, folds[rows]):
        sets = design.training_sets(fold_masks(numbers))
        mcp = cross_validate(sets, max_size=3, tolerance=1e-9)
        net, ridge = fit_elastic_net(sets[0], 0.2, 0.5), sets[0].fit_ridge(1.0)
        eta = sets[1].predictor(np.arange(2), 0.5 / sets[1].scales[:2])
        found.append(
            (
                mcp.cv_error[:5],
                net,
                ridge,
                cosamp(sets[1], 4),
                eta[rows] if design is weighted else eta,
            )
        )
    for first, second, tolerance in zip(*found, (1e-4, 0.02, 0.05, 0, 1e-4), strict=True):
        np.testing.assert_allclose(first, second, atol=tolerance * np.abs(second).max())


def test_weighted_concordance_equals_that_of_repeated_rows():
    rng = np.random.default_rng(0)
    time, event, risk, counts = rng.integers([[1], [0], [0], [1]], [[9], [2], [6], [4]], (4, 50))
    repeated = concordant_pairs(*(np.repeat(each, counts) for each in (time, event, risk)))
    assert concordant_pairs(time, event, risk, 1.0 * counts) == repeated


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
@pytest.mark.parametrize("protocol", ["nested", "shrunk"])
def test_rows_of_next_to_no_weight_have_next_to_no_say(family, protocol):
    design = study(family, 1500, 8)
    is_faint = np.arange(1500) % 2 == 0
    X = np.where(is_faint[:, None], 2e4 - design.X[:], design.X)  # these rows have opposite effects
    weights = np.where(is_faint, 1e-4, 2 - 1e-4)
    settings = SMALL.model_copy(update={"cv": SMALL.cv.model_copy(update={"protocol": protocol})})
    fit = run_chain(with_design(replace(design, X=X), weights=weights), settings).fit
    np.testing.assert_allclose(fit.coef, [0.6, 0.6, -0.6, -0.6, 0, 0, 0, 0], atol=0.25)


def test_folds_and_splits_keep_clusters_whole_and_spread_the_strata():
    cluster = np.random.default_rng(0).permutation(np.repeat(np.arange(20), np.arange(20) % 4 + 1))
    outcome = Outcome(1.0 * cluster, cluster=cluster, stratum=cluster // 2)
    for seed in range(4):
        folds, (drawn, rest) = outcome.folds(5, seed), outcome.split(0.5, seed)
        assert len(set(zip(cluster, folds, strict=True))) == 20
        assert len(set(zip(cluster // 2, folds, strict=True))) == 20
        assert not set(cluster[drawn]) & set(cluster[rest])
        assert (np.unique(cluster[drawn]) // 2).tolist() == list(range(10))


def visits(seed, people=40):
    rng, cluster = np.random.default_rng(seed), np.repeat(np.arange(people), 3)
    table = 3 * rng.normal(size=(people, 61))[cluster] + rng.normal(size=(len(cluster), 61))
    return Design.build(table[:, 1:], table[:, 0], cluster=cluster)


def test_repeated_visits_of_noise_fool_the_test_only_if_undeclared():
    designs = [visits(seed) for seed in range(40)]
    alone = [with_design(design, cluster=None) for design in designs]
    assert np.mean([find_signal(design, SMALL).is_silent for design in designs]) >= 0.85
    assert np.mean([find_signal(design, SMALL).is_silent for design in alone]) <= 0.1
    lax = SMALL.model_copy(update={"cv": SMALL.cv.model_copy(update={"signal_level": 1})})
    declared, undeclared = (
        predict_folds(design, lax, PredictionSettings(), range(5))
        for design in (designs[0], alone[0])
    )
    assert declared.r2[0] < 0 < undeclared.r2[0] and declared.verdict != "better"


def test_too_few_clusters_stop_the_fit_or_skip_the_analysis():
    with pytest.raises(L0FusionError, match=r"Too few clusters for 4 folds.*at most 3 folds"):
        check_design(with_design(visits(0), cluster=np.arange(120) % 3), SMALL)
    design = with_design(visits(0), cluster=np.arange(120) % 6)
    assert "3 of the 6" in split_intervals(design, SMALL, IntervalSettings()).skipped
    assert "6 clusters" in predict_folds(design, SMALL, PredictionSettings(folds=7), [0]).skipped
