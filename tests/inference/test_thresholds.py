"""Each documented limit of an analysis, from both of its sides."""

import numpy as np
import pytest
from scipy import stats

from l0fusion import L0Fusion, L0FusionCV, L0FusionError, L0FusionLogistic
from l0fusion.families import Outcome
from l0fusion.inference import effects, intervals, stability
from l0fusion.inference.records import METHODS, Comparison, Contrast


@pytest.mark.parametrize(("n", "fits"), [(22, False), (23, True)])
def test_the_unfused_model_needs_ten_rows_beyond_its_coefficients(study, n, fits):
    data = study(n=n, p=10)
    found = effects(L0Fusion(2, effort=0).fit(*data), *data)
    assert np.isfinite(found.se[0]) == fits
    assert ("too many features" in found.reason) != fits


@pytest.mark.parametrize(("cases", "fits"), [(44, False), (45, True)])
def test_a_binary_outcome_needs_five_cases_for_each_coefficient_and_ten_more(study, cases, fits):
    X, y, _ = study(n=200, p=6, signal=0.2)
    is_case = stats.rankdata(y) <= cases
    found = effects(L0FusionLogistic(2, effort=0).fit(X, is_case), X, is_case)
    assert np.isfinite(found.se[0]) == fits


@pytest.mark.parametrize(("p", "runs"), [(100, True), (101, False)])
def test_the_test_of_k_takes_a_hundred_features(study, p, runs):
    data = study(n=600, p=p)
    count = effects(L0Fusion(1, effort=0).fit(*data), *data, effort=0).group_count
    assert (len(count.p_values) > 0) == runs
    assert ("at most 100 features" in count.skipped) != runs


def test_a_part_needs_ten_rows_beyond_intercept_and_covariates(study):
    enough, too_few = study(n=26), study(n=24)
    assert stability(L0Fusion(1).fit(*enough), *enough, subsamples=2).n_rows == 13
    with pytest.raises(L0FusionError, match="would have 12 of the 24, and needs 13"):
        stability(L0Fusion(1).fit(*too_few), *too_few, subsamples=2)


def test_a_part_needs_four_clusters_and_lowers_its_folds_to_them(study):
    model, rows = L0FusionCV(2, cv=6, protocol="nested"), np.arange(120)
    found = intervals(model, *study(), groups=rows % 8, inner_folds=6)
    assert np.isfinite(found.lower).all() and found.n_groups == 2
    with pytest.raises(L0FusionError, match=r"Too few clusters.* 3 of the 6, and needs 4"):
        intervals(model, *study(), groups=rows % 6)


@pytest.mark.parametrize(
    ("lower", "upper", "verdict"),
    [(1e-9, 1, "better"), (0, 1, "unclear"), (-1, 0, "unclear"), (-1, -1e-9, "worse")],
)
def test_a_verdict_needs_an_interval_clear_of_zero(lower, upper, verdict):
    assert Contrast((lower + upper) / 2, lower, upper).verdict == verdict


@pytest.mark.parametrize(("n_clusters", "tolerance"), [(4, 0.01), (10, 1e-3), (40, 1e-4)])
def test_a_symmetric_gain_over_clusters_gets_students_interval(n_clusters, tolerance):
    # Both folds hold both signs, so the clusters give the larger standard error.
    spread = np.repeat([1.0, -1.0], n_clusters // 2)
    gains, cluster = 0.5 + spread, np.arange(n_clusters)
    errors = np.full((n_clusters, len(METHODS)), 9.0)
    errors[:, METHODS.index("covariates")] += gains
    found = Comparison(
        fold=cluster % 2,
        outcome=Outcome(np.zeros(n_clusters), cluster=cluster),
        predictions=np.sqrt(errors),
        errors=errors,
    ).against("covariates")
    expected = stats.ttest_1samp(gains, 0).confidence_interval()
    assert found.upper - found.lower == pytest.approx(expected.high - expected.low, rel=tolerance)
