import numpy as np
import pytest

from l0fusion import L0Fusion, L0FusionCV, L0FusionError
from l0fusion.chain import ChainSettings, Design
from l0fusion.inference import intervals
from l0fusion.inference.settings import IntervalSettings
from l0fusion.inference.splitting import split_intervals


def small_model(**options):
    return L0FusionCV(**{"n_groups": [1, 2, 3], "cv": 3} | options)


@pytest.mark.parametrize("p", [10, 200])
def test_the_estimating_rows_have_no_say_in_the_grouping(study, p):
    X, y, covariates = study(n=160, p=p)
    first = intervals(small_model(), X, y, covariates)
    rows = first.estimation_rows
    y[rows] = 50 * X[rows, 9]
    X[rows, :3] = 0
    second = intervals(small_model(), X, y, covariates)
    assert first.n_groups >= 2
    np.testing.assert_array_equal(second.labels, first.labels)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_estimates_are_least_squares_on_the_estimating_rows(study, fit_intercept):
    X, y, covariates = study()
    found = intervals(small_model(fit_intercept=fit_intercept), X, y, covariates, fraction=0.6)
    rows = found.estimation_rows
    assert (found.n_selection_rows, len(rows)) == (72, 48)
    sums = X @ np.eye(found.n_groups + 1)[found.labels, 1:]
    columns = np.column_stack([sums, covariates, np.ones((120, int(fit_intercept)))])
    expected = np.linalg.lstsq(columns[rows], y[rows])[0]
    np.testing.assert_allclose(found.estimate, expected[: found.n_groups + 2])


@pytest.mark.parametrize(("signal", "uneven"), [(0.0, False), (0.3, True)])
def test_coverage(signal, uneven):
    # The paper's protocol keeps groups even in pure noise, so every run gives intervals.
    chain = ChainSettings(cv={"groups": [5], "folds": 2, "protocol": "paper"})
    coef = signal * np.linspace(-1, 1, 8)
    covered = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(160, 8))
        spread = np.abs(X.sum(axis=1)) / 2 if uneven else 1
        design = Design.build(X, X @ coef + spread * rng.normal(size=160))
        found = split_intervals(design, chain, IntervalSettings())
        # With independent features, a group's target is its members' mean coefficient.
        target = [coef[found.labels == k].mean() for k in range(1, found.n_groups + 1)]
        covered.extend((found.lower <= target) & (target <= found.upper))
    assert len(covered) >= 1900
    assert 0.93 <= np.mean(covered) <= 0.97


def test_a_rare_category_loses_only_its_own_interval(study):
    X, y, covariates = study()
    rare = np.eye(120)[:, :6]
    found = intervals(small_model(), X, y, np.column_stack([covariates, rare]))
    assert np.isfinite(found.lower[:-6]).all()
    assert np.isnan(found.lower[-6:]).all()


def test_links_hold_in_the_split_grouping(study):
    labels = intervals(small_model(must_link=[[0, 3]], cannot_link=[[1, 2]]), *study()).labels
    assert labels[0] == labels[3]
    assert labels[1] != labels[2]


def test_a_part_that_cannot_be_fitted_is_skipped_with_its_reason(study):
    X, y, covariates = study()
    inputs = ChainSettings(cv={"groups": [1]}), IntervalSettings()
    tiny = Design.build(X[:20], y[:20], covariates[:20])
    assert "would have 10 of the 20" in split_intervals(tiny, *inputs).skipped
    row = split_intervals(Design.build(X, y), *inputs).estimation_rows[0]
    assert "constant" in split_intervals(Design.build(X, np.eye(120)[row]), *inputs).skipped


def test_needs_a_model_that_tunes(study):
    with pytest.raises(L0FusionError, match="L0FusionCV"):
        intervals(L0Fusion(), *study())
