"""The four answers on the page and in the terminal, held against the posterior behind them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from l0fusion.chain.signal import Signal
from l0fusion.cli.summary import describe_results
from l0fusion.posterior.records import Claim
from l0fusion.report._canvas import house_style
from l0fusion.report._effects import QuotedGroup, Term
from l0fusion.report._labels import Lettering
from l0fusion.report._plot_effects import findings_figure
from l0fusion.results import load_model, write_results

QUESTIONS = ["any signal?", "can be claimed?", "effect?", "raising everything do?"]


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d[\d.]*", text.replace("−", "-"))]


def with_posterior(results, **parts):
    return replace(results, posterior=replace(results.posterior, **parts))


def terminal(results, folder):
    write_results(results, folder)
    return describe_results(folder)


def test_both_ask_the_four_questions_and_quote_one_effect(awkward, awkward_page, tmp_path):
    told, found = terminal(awkward, tmp_path), awkward.posterior
    opening = awkward_page.sections["finding"].partition("Groups Claims")[0]
    for text in (opening, told.partition("Report:")[2]):
        places = [text.index(question) for question in QUESTIONS]
        assert places == sorted(places) and "6 claims" in text
        assert "split" not in text.lower() and "optimal" not in text
    expected = np.array([found.effect, found.lower, found.upper]).T
    table = pd.read_csv(tmp_path / "findings.csv")
    np.testing.assert_allclose(table[["effect", "lower", "upper"]], expected)
    on_page = [numbers(row[1]) for row in awkward_page.rows["quote"][1:]]
    in_terminal = [numbers(line)[1:4] for line in told.splitlines() if "group_" in line]
    np.testing.assert_allclose(on_page, expected, atol=0.006)
    np.testing.assert_allclose(in_terminal, expected, atol=0.001)
    assert (found.lower < [-3, 6]).all() and (found.upper > [-3, 6]).all()


def test_only_a_claim_of_its_own_and_of_the_groups_sign_makes_a_member_sure(
    awkward, read, tmp_path
):
    claims = [([0], 1), ([3], 1), ([6], -1), ([1, 7], 1)]
    claims = tuple(Claim(np.array(members), sign, 0.95) for members, sign in claims)
    results, names = with_posterior(awkward, claims=claims), awkward.dataset.feature_names
    results = with_posterior(results, sharing=np.eye(5))
    write_results(results, tmp_path)
    lower, higher = load_model(tmp_path).findings.groups
    assert (lower.sure, lower.in_blocks, lower.candidates) == ([], [], names[3:6])
    assert [higher.sure, higher.in_blocks, higher.candidates] == [[name] for name in names[:3]]
    page = read(results)
    listed = "Sure: {} In claimed blocks: {} Candidates: {}".format(*names[:3])
    assert " ".join(page.rows["quote"][2][2].split()) == listed
    assert page.rows["claims"][3][1:] == ["f6", "negative", "95%", "Left out"]
    assert page.rows["claims"][4][2:] == ["positive in sum", "95%", "Group 2, Left out"]


def test_without_a_posterior_all_are_candidates_and_the_reason_is_given(awkward, read, tmp_path):
    results = with_posterior(awkward, skipped="Too few <events>.")
    page, told = read(results), terminal(results, tmp_path)
    assert "Nothing. Too few <events>." in page.sections["finding"]
    assert "Nothing. Too few <events>." in told and "sure:" not in told
    assert not (tmp_path / "findings.csv").exists()
    effects = awkward.effects.figures[[0, 2, 3], 1]
    assert numbers(page.rows["quote"][1][1]) == pytest.approx(effects, abs=0.006)
    assert "Sure:" not in page.sections["quote"]
    assert "widened for the choice" in page.sections["quote"]


def test_chains_that_disagree_are_warned_of_on_the_first_screen(awkward, read, tmp_path):
    results = with_posterior(awkward, warning="The chains <disagree>.")
    assert "Warning. The chains <disagree>." in read(results).sections["finding"]
    assert "warning: The chains <disagree>." in terminal(results, tmp_path)


@pytest.mark.parametrize(
    ("p_value", "level", "word"), [(0.01, 0.05, "Yes"), (0.07, 1, "Doubtful"), (0.07, 0.05, "None")]
)
def test_the_signal_has_one_verdict(awkward, read, tmp_path, p_value, level, word):
    kind = awkward.chain.kind
    choice = replace(kind.choice, signal=Signal(p_value, level, False, None))
    results = replace(awkward, chain=replace(awkward.chain, kind=replace(kind, choice=choice)))
    for text in (read(results).sections["finding"], " ".join(terminal(results, tmp_path).split())):
        assert f"any signal? {word}" in text and text.count("p = ") == 1


def test_the_figure_marks_each_member_and_keeps_its_text_inside():
    many = [f"a $ long $ name {number}" for number in range(40)]
    groups = [
        QuotedGroup(Term(1, 3, [], 9.0, "posterior", -1.2, -2.0, -0.4), ["a"], ["b"], ["c"]),
        QuotedGroup(Term(2, 41, [], 9.0, "posterior", 1.0, 0.5, 1.5), many, [], ["x" * 300]),
    ]
    lettering = Lettering.for_names(many)
    with house_style(lettering.families):
        figure = findings_figure(groups, str, "Effect", False, lettering)
        figure.set_dpi(300)
        [axes], renderer = figure.axes, FigureCanvasAgg(figure).get_renderer()
        boxes = [text.get_window_extent(renderer) for text in axes.texts]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    written = [text.get_text() for text in axes.texts]
    assert written[2:8] == ["●", "a", "◐", "b", "○", "c"]
    shown = " ".join(written)
    assert shown.count("long") + int(re.search(r"and (\d+) more", shown)[1]) == 40
    assert axes.get_xlim()[1] < 2
