import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso

from l0fusion.screening.penalised import cross_validate
from l0fusion.screening.standardising import fold_masks, training_sets

# ncvreg 3.16.0 on the diabetes table, with row i in fold i mod 10:
# position on the grid -> λ, CV error, and the coefficients of bmi, bp and s5.
NCVREG = {
    5: (31.859508414048495, 4386.772767880419, [3.360817065, 0.0, 14.65921814]),
    15: (15.85655241247565, 3350.012575386697, [6.619395785, 0.0, 42.21866881]),
    26: (7.359959661734276, 3165.8464451743575, [6.941128777, 0.3896865366, 53.26017611]),
}


def fit(X, y, Z=None, n_folds=10, **options):
    Z = np.ones((len(y), 1)) if Z is None else Z
    return cross_validate(
        training_sets(X, y, Z, fold_masks(np.arange(len(y)) % n_folds)), **options
    )


def sparse_data(seed, n, p):
    rng = np.random.default_rng(seed)
    Z = np.column_stack([np.ones(n), rng.normal(50, 10, n)])
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1)) + 0.05 * Z[:, 1:]
    return X, X[:, :6] @ [2, -2, 1, -1, 1, 0.7] + 0.3 * Z[:, 1] + rng.normal(size=n), Z


def without(Z, values):
    return values - Z @ np.linalg.lstsq(Z, values)[0]


def test_matches_ncvreg_on_diabetes():
    result = fit(*load_diabetes(return_X_y=True, scaled=False), tolerance=1e-12)
    for index, (penalty, error, coef) in NCVREG.items():
        expected = np.zeros(10)
        expected[[2, 3, 8]] = coef
        assert result.lambdas[index] == pytest.approx(penalty)
        assert result.cv_error[index] == pytest.approx(error)
        np.testing.assert_allclose(result.coef(index), expected, rtol=1e-7)
    assert result.best == 50
    assert result.sizes[50] == 7


@pytest.mark.parametrize("name", ["diabetes", "prostate"])
def test_matches_the_ncvreg_reference_where_convex(shared, name):
    folder = shared / "reference" / "ncvreg"
    data, path, cv, folds = (
        pd.read_csv(folder / f"{name}_{part}.csv") for part in ("data", "path", "cv", "folds")
    )
    summary = pd.read_csv(folder / "summary.csv", index_col="data").loc[name]
    X, y = data.drop(columns="y").to_numpy(float), data.y.to_numpy()
    sets = training_sets(X, y, np.ones((len(y), 1)), fold_masks(folds.fold.to_numpy()))
    result = cross_validate(sets, tolerance=1e-12)
    convex = summary.first_nonconvex_index
    coefs = [result.coef(index) for index in range(convex)]
    np.testing.assert_allclose(result.lambdas, path["lambda"], rtol=1e-8)
    np.testing.assert_allclose(coefs, path.iloc[:convex, 3:], rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(result.cv_error[:convex], cv.cve[:convex], rtol=1e-6)
    assert result.sizes[result.best] == summary["size"]


@pytest.mark.parametrize(("n", "p"), [(60, 900), (50, 120), (2500, 20)])
def test_every_step_meets_the_optimality_conditions(n, p):
    X, y, Z = sparse_data(0, n, p)
    result = fit(X, y, Z, n_folds=3, tolerance=1e-10)
    X, y = without(Z, X), without(Z, y)
    scale = np.sqrt(np.mean(X**2, axis=0))
    for index, penalty in enumerate(result.lambdas):
        coef = result.coef(index)
        slope, active = X.T @ (y - X @ coef) / n / scale, coef != 0
        derivative = np.sign(coef) * np.maximum(penalty - np.abs(coef * scale) / 3, 0)
        np.testing.assert_allclose(slope[active], derivative[active], atol=1e-7)
        assert np.all(np.abs(slope[~active]) <= penalty + 1e-7)
    assert len(result.lambdas) == 100
    assert result.sizes[-1] >= 6


def test_infinite_gamma_is_the_lasso_in_every_fold():
    X, y, _ = sparse_data(1, 60, 600)
    result = fit(X, y, n_folds=3, gamma=np.inf, tolerance=1e-10)
    errors = []
    for fold in range(3):
        train = np.arange(60) % 3 != fold
        scaled = X / X[train].std(axis=0)
        lasso = Lasso(result.lambdas[30], tol=1e-12, max_iter=100_000).fit(scaled[train], y[train])
        assert np.count_nonzero(lasso.coef_) > 5
        errors.extend(y[~train] - lasso.predict(scaled[~train]))
    assert result.cv_error[30] == pytest.approx(np.mean(np.square(errors)), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_stopping_early_keeps_the_minimum(seed):
    X, y, Z = sparse_data(seed, 200, 150)
    whole, short = fit(X, y, Z), fit(X, y, Z, max_size=500)
    assert len(short.cv_error) < len(whole.cv_error)
    assert short.best == whole.best


def test_units_offsets_layout_and_threads_change_nothing():
    X, y, Z = sparse_data(2, 80, 2500)
    plain = fit(X, y, Z, n_folds=4, max_size=30)
    np.testing.assert_array_equal(
        fit(X, y, Z, n_folds=4, max_size=30, threads=2).cv_error, plain.cv_error
    )
    units = 10.0 ** np.random.default_rng(0).uniform(-6, 6, X.shape[1])
    other = fit(np.asfortranarray((X + 1e6) * units), y, Z, n_folds=4, max_size=30)
    np.testing.assert_allclose(other.coef(other.best) * units, plain.coef(plain.best), atol=1e-5)


def test_columns_without_information_never_enter():
    X, y, Z = sparse_data(3, 80, 12)
    X[:, 9], X[:, 10], X[:, 11] = 0.0, 0.1, 3 * Z[:, 1] - 7
    result = fit(X, y, Z)
    assert result.coef(99)[:6].all()
    assert not any(result.coef(index)[9:].any() for index in range(100))
    assert fit(X, Z @ [1.0, 2.0], Z).sizes.max() == 0
