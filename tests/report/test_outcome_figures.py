"""The numbers behind the calibration plot and the survival curves."""

import numpy as np
import pytest
from scipy import stats

from l0fusion.families import Outcome
from l0fusion.families.wording import WORDING
from l0fusion.report._plot_errors import residual_figure
from l0fusion.report._plot_outcomes import (
    bins_of,
    calibration_figure,
    score_interval,
    survival_curve,
    survival_figure,
)


def test_kaplan_meier_equals_scipys_with_ties_and_censoring():
    rng = np.random.default_rng(0)
    time, event = rng.integers(1, 12, 60).astype(float), rng.random(60) < 0.6
    event[time.argmin()], event[time.argmax()] = True, False
    times, *found = survival_curve(Outcome(time, 1.0 * event, weights=np.full(60, 2.5)))
    curve = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    limits = curve.confidence_interval(method="log-log")
    expected = [each.evaluate(times) for each in (curve, limits.low, limits.high)]
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("cases", [0, 7, 30])
def test_the_interval_of_a_share_is_wilsons(cases):
    expected = stats.binomtest(cases, 30).proportion_ci(method="wilson")
    assert score_interval(cases / 30, 30, 1.0) == pytest.approx(tuple(expected), abs=1e-4)


def test_equal_scores_share_a_bin():
    assert [rows.sum() for rows in bins_of(np.array([0.0] * 8 + [1.0]), 3)] == [8, 1]
    assert len(bins_of(np.zeros(9), 3)) == 1


def test_each_third_has_its_curve_and_its_numbers_at_risk():
    time = np.arange(1.0, 10)
    [axes] = survival_figure({"Score": -time}, Outcome(time, np.ones(9))).axes
    ends = {line.get_label().split()[0]: line.get_xdata()[-1] for line in axes.lines}
    assert ends == {"Low": 9, "Middle": 6, "High": 3}
    assert [text.get_text() for text in axes.texts if text.get_position()[0] == 6] == list("310")


def test_a_weighted_curve_is_that_of_repeated_rows_but_less_sure():
    rng = np.random.default_rng(0)
    time, event, copies = rng.random(40), 1.0 * (rng.random(40) < 0.7), rng.integers(1, 5, 40)
    _, curve, lower, _ = survival_curve(Outcome(time, event, weights=1.0 * copies))
    repeated = survival_curve(Outcome(time.repeat(copies), event.repeat(copies)))
    np.testing.assert_allclose(curve, repeated[1])
    assert (lower < repeated[2])[5:-1].all()


def test_calibration_is_weighted_and_counts_a_cluster_of_copies_once():
    def drawn(outcome):
        predicted = np.full(len(outcome), 0.5)
        axes = calibration_figure(predicted, outcome, 1.0, WORDING["binomial"]).axes[0]
        return axes.lines[-1].get_ydata()[0], axes.collections[0].get_segments()[0][:, 1]

    y = np.arange(60) % 2.0
    assert drawn(Outcome(y, weights=1 + 2 * y))[0] == pytest.approx(0.75)
    copies = Outcome(y.repeat(5), cluster=np.arange(60).repeat(5))
    np.testing.assert_allclose(drawn(copies)[1], drawn(Outcome(y))[1], atol=0.003)


def test_residual_quantiles_and_dots_follow_the_weights():
    dots = residual_figure(np.zeros(2), np.array([1.0, -1]), np.array([1.0, 3])).axes[1]
    normal = np.average(stats.norm.ppf([3 / 8, 7 / 8]), weights=[3, 1])
    np.testing.assert_allclose(dots.collections[0].get_offsets(), [[normal, -0.5]])


def test_a_first_event_of_little_weight_leaves_the_band_narrow():
    weights = np.append(0.01, np.ones(999))
    assert survival_curve(Outcome(np.arange(1000.0), np.ones(1000), weights=weights))[2][0] > 0.999
