import numpy as np
import pytest

from l0fusion.numerics.linalg import regress
from l0fusion.screening.cosamp import cosamp, refill
from l0fusion.screening.standardising import training_sets
from l0fusion.studies.designs import simulate


def screen(X, y, size, rows=None):
    rows = np.ones(len(y), bool) if rows is None else rows
    [data] = training_sets(X, y, np.ones((len(y), 1)), [rows])
    return cosamp(data, size)


def correlated(seed, n=120, p=500):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return X, X[:, :8] @ np.resize([2.0, -1.5], 8) + rng.normal(size=n)


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_true_support_in_any_units(seed):
    X, y = correlated(seed)
    units = 10.0 ** np.random.default_rng(seed).uniform(-8, 8, X.shape[1])
    assert screen(X, y, 8).tolist() == list(range(8))
    np.testing.assert_array_equal(screen((X + 100) * units, y, 20), screen(X, y, 20))


def test_held_out_rows_have_no_say():
    X, y = correlated(0)
    rows = np.arange(len(y)) % 4 > 0
    expected = screen(X[rows], y[rows], 25)
    X[~rows], y[~rows] = 50 * X[~rows], -y[~rows]
    np.testing.assert_array_equal(screen(X, y, 25, rows), expected)


def test_ends_with_a_full_support_on_noise_and_duplicates():
    rng = np.random.default_rng(0)
    X = np.tile(rng.normal(size=(30, 40)), 2)
    assert len(set(screen(X, rng.normal(size=30), 28))) == 28


def test_never_keeps_a_constant_column():
    X, y = correlated(0, p=10)
    X[:, 3] = 0.3
    assert screen(X, y, 10).tolist() == [0, 1, 2, 4, 5, 6, 7, 8, 9]


def test_a_redundant_covariate_gets_no_effect():
    rng = np.random.default_rng(0)
    age, y = rng.normal(1e4, 1, 30), rng.normal(size=30)
    Z = np.column_stack([np.ones(30), np.ones(30), age, np.zeros(30)])
    slope, intercept = np.polyfit(age, y, 1)
    np.testing.assert_allclose(regress(Z, y), [intercept, 0, slope, 0], rtol=1e-7)


def test_refilling_keeps_the_size_and_wins_back_weak_features():
    gained = 0
    for seed in range(10):
        made = simulate(seed, 300, 2000, [10, 10], [0.6, 0.24])
        [data] = training_sets(made.X, made.y, np.ones((300, 1)), [np.ones(300, bool)])
        before = cosamp(data, 40)
        after = refill(data, before)
        assert len(after) == 40
        assert after[:10].tolist() == list(range(10))
        gained += np.sum(after < 20) - np.sum(before < 20)
    assert gained > 0
