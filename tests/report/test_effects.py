"""The forest plot, the model's intervals, the test of K, and what is said in their absence."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from l0fusion.inference.effect_records import Effects, GroupCount
from l0fusion.inference.records import Intervals
from l0fusion.report._canvas import house_style
from l0fusion.report._effects import Term
from l0fusion.report._labels import Lettering
from l0fusion.report._plot_effects import forest_figure, ratio_ticks


def numbers(text):
    return [float(found) for found in re.findall(r"-?[\d.]+", text.replace("−", "-"))]


def with_effects(results, **parts):
    return replace(results, effects=replace(results.effects, **parts))


def test_the_models_table_has_the_sums_of_unfused_coefficients(awkward, awkward_page):
    data, effects = awkward.dataset, awkward.effects
    unfused = np.linalg.lstsq(np.column_stack([data.X, data.covariates, data.y**0]), data.y)[0][:8]
    rows = {row[0]: row for row in awkward_page.rows["groups"]}
    assert rows["Term"][-1] == "Unfused sum (95% interval)"
    for at, name in enumerate(["Overall", "Group 1", "Group 2"]):
        expected = unfused[(awkward.labels == at) | (at == 0)].sum()
        figures = [expected, effects.lower[at], effects.upper[at]]
        assert numbers(rows[name][-1]) == pytest.approx(figures, abs=0.006)
    finding = awkward_page.sections["finding"]
    assert f"+{unfused.sum():.2f} (95% interval" in finding
    assert "At least 2 distinct non-zero effects are needed" in awkward_page.sections["groups"]
    assert "close to normal" in awkward_page.sections["groups"]
    assert "all subsets of the features" in awkward_page.sections["methods"]


@pytest.mark.parametrize(
    ("count", "words"),
    [
        (GroupCount(p_values=np.array([0.4])), "cannot rule out that every effect is zero"),
        (
            GroupCount(p_values=np.array([0, 0, 0.03, 0.5])),
            "3 distinct non-zero effects are needed, more than",
        ),
        (GroupCount(skipped="Too <many>."), "was skipped. Too <many>."),
    ],
)
def test_each_end_of_the_test_of_k_is_told(awkward, read, count, words):
    text = read(with_effects(awkward, group_count=count)).sections
    assert words in text["groups"]
    assert ("We tested “at most K" in text["methods"]) != bool(count.skipped)


def test_empty_cells_come_with_their_reason(awkward, read):
    empty = Effects.empty(2, 0.95, "Too <many>. Run `l0fusion confirm`.")
    empty = replace(empty, group_count=GroupCount(skipped="Too <many>."))
    skipped = Intervals(skipped="Too few rows.")
    page = read(replace(awkward, posterior=None, effects=empty, intervals=skipped))
    assert "Too &lt;many&gt;. Run <code>l0fusion confirm</code>." in page.html
    assert "No group has an interval" in page.sections["finding"]
    assert "could not be made" in page.sections["groups"]
    assert "Too few rows." in page.sections["intervals"]
    assert "figure-effects" not in page.html and "interval" not in page.sections["methods"]
    assert (
        "switched off (effects.enabled)" in read(replace(awkward, effects=None)).sections["groups"]
    )


@pytest.mark.parametrize("overall", ["robust", "reserved"])
def test_reserved_rows_are_stated_and_are_not_called_lost(awkward, read, overall):
    counts = {"n_samples": 170, "n_rows_read": 170}
    results = with_effects(awkward, n_reserved=50, methods=(overall, "reserved", "reserved"))
    text = read(
        replace(results, preparation=awkward.preparation.model_copy(update=counts))
    ).sections
    assert "120 samples (50 more were reserved)" in text["finding"]
    assert ("every selected feature" in text["finding"]) == (overall == "reserved")
    assert "refitted on the 50 reserved samples" in text["groups"]
    assert "members’ unfused coefficients" not in text["groups"] + text["methods"]
    assert "170 read − 50 reserved for the fitted model’s intervals = 120 fitted" in text["data"]
    assert "reserved 50 of the 170" in text["methods"] and "left out" not in text["methods"]


@pytest.mark.parametrize("are_ratios", [False, True])
def test_the_forest_plot_draws_each_interval_and_keeps_its_text_inside(are_ratios):
    terms = [
        Term(0, 9, [], 0.5, "robust", 0.4, 0.1, 0.7),
        Term(1, 1, ["a"], -1.0, "simultaneous", -1.2, -9.0, 6.6),
        Term(2, 1, ["b"], 1.5, "simultaneous", 1.0, np.nan, np.nan),
    ]
    names = ["9 features", "a $ long $ name " * 20, "b"]
    lettering = Lettering.for_names(names)
    with house_style(lettering.families):
        figure = forest_figure(terms, names, "Effect", "Estimate", are_ratios, lettering)
        figure.set_dpi(300)
        [axes], renderer = figure.axes, FigureCanvasAgg(figure).get_renderer()
        assert axes.texts
        for box in (text.get_window_extent(renderer) for text in axes.texts):
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    shown = np.exp if are_ratios else np.asarray
    assert axes.get_xscale() == ("log" if are_ratios else "linear")
    np.testing.assert_allclose(axes.lines[3].get_xdata(), shown([-9.0, 6.6]))
    np.testing.assert_allclose(axes.lines[-1].get_xdata(), shown([0.5, -1.0, 1.5]))
    assert "no interval" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("low", "high"), [(0.998, 1.003), (0.9, 3.5), (0.9, 4), (0.03, 80), (1e-7, 1e7)]
)
def test_a_ratio_axis_has_a_few_ticks_and_one_at_no_effect(low, high):
    ticks = ratio_ticks(low, high)
    assert 1 in ticks and 2 <= len(ticks) <= 7 and low <= min(ticks) and max(ticks) <= high
