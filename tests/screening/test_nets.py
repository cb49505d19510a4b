"""The elastic net, ridge and the test of any signal, against scikit-learn and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.linear_model import ElasticNet

from l0fusion.screening.penalised import fit_elastic_net, tune_elastic_net
from l0fusion.screening.ridge import fit_ridge, tune_ridge
from l0fusion.screening.signal import signal_p_value
from l0fusion.screening.spectrum import Spectrum
from l0fusion.screening.standardising import discounted, fold_masks, training_sets

SHAPES = [(80, 12), (50, 90), (60, 600)]


def fold_sets(X, y, Z, folds):
    return training_sets(X, y, Z, fold_masks(folds))


def whole_set(X, y, Z):
    return training_sets(X, y, Z, [np.ones(len(y), bool)])[0]


def table(n, p, seed=0):
    rng = np.random.default_rng(seed)
    Z = np.column_stack([np.ones(n), rng.normal(size=n)])
    X = rng.standard_t(5, size=(n, p)) + rng.normal(size=(n, 1)) + Z[:, 1:]
    y = X[:, :8] @ rng.normal(size=8) + Z @ [5, 1] + 2 * rng.normal(size=n)
    return X * rng.uniform(0.5, 20, p) + 100, y, Z, np.arange(n) % 4


def by_hand(X, y, Z, rows, discount, fit):
    """Project and scale on `rows`, fit there, and give the coefficients and all residuals."""
    both = np.column_stack([X, y])
    both = both - Z @ np.linalg.lstsq(Z[rows], both[rows])[0]
    scales = discount / np.sqrt(np.mean(both[rows, :-1] ** 2, axis=0))
    coef = fit(both[rows, :-1] * scales, both[rows, -1]) * scales
    return coef, both[:, -1] - both[:, :-1] @ coef


def assert_tuned_as(tuned, X, y, Z, folds, discount, fit):
    coef, _ = by_hand(X, y, Z, folds >= 0, discount, fit)
    assert np.count_nonzero(coef) > 2
    np.testing.assert_allclose(tuned.coef, coef, atol=0.01 * np.abs(coef).max())
    for fold in range(4):
        residuals = by_hand(X, y, Z, folds != fold, discount, fit)[1][folds == fold]
        predictor = tuned.predictors[fold % len(tuned.predictors)]
        np.testing.assert_allclose((y - predictor)[folds == fold], residuals, atol=0.03)


@pytest.mark.parametrize("mixing", [1, 0.1])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_elastic_net_equals_scikit_learns(shape, mixing):
    X, y, Z, folds = table(*shape)
    sets = discounted(fold_sets(X, y, Z, folds))
    tuned = tune_elastic_net(sets, mixing, 500, tolerance=1e-7)
    total = tuned.penalty + tuned.ridge
    peer = ElasticNet(total, l1_ratio=tuned.penalty / total, fit_intercept=False)
    peer.set_params(tol=1e-9, max_iter=100_000)
    assert_tuned_as(tuned, X, y, Z, folds, sets[0].discount, lambda *data: peer.fit(*data).coef_)
    again = fit_elastic_net(sets[0], tuned.penalty, tuned.ridge)
    np.testing.assert_allclose(again, tuned.coef, atol=0.03 * np.abs(again).max())


@pytest.mark.parametrize("shape", SHAPES)
def test_ridge_equals_its_closed_form_at_the_best_penalty(shape):
    X, y, Z, folds = table(*shape)
    sets = discounted(fold_sets(X, y, Z, folds))
    tuned, discount = tune_ridge(sets), sets[0].discount

    def ridge(penalty):
        return lambda X, y: X.T @ np.linalg.solve(X @ X.T + len(y) * penalty * np.eye(len(y)), y)

    def error(penalty):
        fits = (
            by_hand(X, y, Z, folds != k, discount, ridge(penalty))[1][folds == k] for k in range(4)
        )
        return np.mean(np.concatenate(list(fits)) ** 2)

    assert_tuned_as(tuned, X, y, Z, folds, discount, ridge(tuned.ridge))
    assert error(tuned.ridge) <= 1.002 * min(map(error, np.geomspace(1e-3, 1e3, 25)))
    again = fit_ridge(sets[0], tuned.ridge)
    np.testing.assert_allclose(again, tuned.coef, atol=0.01 * np.abs(again).max())


def test_a_column_that_rests_on_one_row_is_discounted():
    X, y, Z, _ = table(300, 8)
    X[:, 0], X[:, 1] = np.random.default_rng(1).normal(size=300), np.arange(300) == 7
    discount = discounted([whole_set(X, y, Z)])[0].discount
    assert discount[0] == pytest.approx(1, abs=0.03) and discount[1] < 0.3


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_the_ridge_evidence_is_a_normal_likelihood(shape):
    X, y, _, _ = table(*shape)
    X, y, n = X - 100, y - 5, len(y)
    X /= np.linalg.norm(X, axis=0)
    y += X @ np.random.default_rng(0).normal(0, 8, X.shape[1])

    def deviance(penalty):
        shape = np.eye(n) + X @ X.T / penalty
        variance = y @ np.linalg.solve(shape, y) / n
        return -2 * multivariate_normal(cov=variance * shape).logpdf(y) - n * np.log(
            2 * np.pi * np.e
        )

    data = whole_set(X, y, np.empty((n, 0)))
    found = data.ridge_bic(Spectrum.of(data))
    assert found == pytest.approx(min(map(deviance, np.geomspace(1e-4, 1e2, 61))), abs=0.01)


def test_the_p_value_of_one_feature_is_that_of_all_flips():
    rng = np.random.default_rng(3)
    x, Z = rng.normal(size=12), np.ones((12, 1))
    data = whole_set(x[:, None], 0.5 * x + rng.normal(size=12), Z)
    flipped = np.array(list(itertools.product([-1, 1], repeat=12))) * data.own_errors()
    sizes = np.abs(np.corrcoef(x, flipped)[0, 1:])
    exact = np.mean(sizes >= abs(np.corrcoef(x, data.y)[0, 1]) - 1e-9)
    assert 0.01 < exact < 0.9
    assert signal_p_value(
        data, Spectrum.of(data), np.arange(len(data.y)), 20_000, 0
    ) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(("p", "q"), [(10, 1), (200, 12)])
def test_the_test_holds_its_level_with_unequal_variances_and_many_covariates(p, q):
    found = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        X, Z = rng.normal(size=(60, p)), np.c_[np.ones(60), rng.normal(size=(60, q))]
        data = whole_set(X, rng.normal(size=60) * np.exp(X[:, 0] / 2), Z)
        found.append(signal_p_value(data, Spectrum.of(data), np.arange(len(data.y)), 99, seed))
    assert 0.05 <= np.mean(np.array(found) <= 0.1) <= 0.15


@pytest.mark.parametrize("effects", ["one", "many", "contrast"])
def test_the_test_finds_each_kind_of_signal(effects):
    rng = np.random.default_rng(0)
    own, shared = rng.normal(size=(200, 20)), rng.normal(size=(200, 1))
    X = own + shared * (30 if effects == "contrast" else 0.3)
    signal = {"one": 0.4 * own[:, 0], "many": 0.08 * X.sum(axis=1), "contrast": X[:, 0] - X[:, 1]}
    data = whole_set(X, signal[effects] + rng.normal(size=200), np.ones((200, 1)))
    assert signal_p_value(data, Spectrum.of(data), np.arange(len(data.y)), 499, 0) <= 0.01
