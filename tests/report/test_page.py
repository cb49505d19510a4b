"""What the page says, held against the fit that it describes."""

import re
from dataclasses import replace

import numpy as np
import pytest

from l0fusion.inference.records import Comparison, Intervals
from l0fusion.report.settings import ReportSettings

TWO_GROUPS = [2, 2, 2, -1, -1, -1, 0, 0]


def value(cell):
    return float(cell.replace("−", "-").replace(",", ""))


def with_chain(results, **parts):
    return replace(results, chain=replace(results.chain, **parts))


def predicting(results, predictions):
    errors = (results.comparison.y[:, None] - predictions) ** 2
    comparison = replace(results.comparison, predictions=predictions, errors=errors)
    return replace(results, comparison=comparison)


def test_the_finding_comes_first_and_the_groups_next(awkward_page):
    assert list(awkward_page.sections)[:3] == ["finding", "quote", "claims"]
    assert "predicts better than the covariates alone" in awkward_page.sections["prediction"]
    assert "Supervised homogeneity fusion" in awkward_page.sections["methods"]


def test_the_group_table_holds_least_squares_on_the_group_sums(awkward, awkward_page):
    data, labels = awkward.dataset, awkward.labels
    sums = [data.X[:, labels == group].sum(axis=1) for group in range(1, labels.max() + 1)]
    columns = np.column_stack([*sums, data.covariates, np.ones(len(data.y))])
    expected = np.linalg.lstsq(columns, data.y)[0]
    rows = [row for row in awkward_page.rows["groups"][1:] if row[0] != "Overall"]
    assert [value(row[3]) for row in rows] == pytest.approx(expected[:-2], rel=6e-3)
    for group, row in enumerate(rows, start=1):
        names = np.array(data.feature_names)[labels == group]
        assert row[:3] == [f"Group {group}", str(len(names)), " ".join(names)]
        assert value(row[4]) == pytest.approx(len(names) * expected[group - 1], rel=6e-3)


def test_names_stay_text(awkward, awkward_page):
    assert not {"script", "link", "iframe"} & {tag for tag, _ in awkward_page.tags}
    assert "<i>y</i> $^$" in awkward_page.sections["finding"]
    for name in awkward.dataset.feature_names[:6]:
        assert name in awkward_page.sections["groups"]
    assert "<b>age</b>, mean (SD)" in awkward_page.sections["data"]


def test_the_page_needs_no_other_file(awkward_page):
    targets = [a[key] for _, a in awkward_page.tags for key in ("src", "href") if key in a]
    anchors = {f"#{a['id']}" for _, a in awkward_page.tags if "id" in a}
    assert sum(target.startswith("data:image/png") for target in targets) == 9
    assert {target for target in targets if not target.startswith("data:")} <= anchors


def test_provenance_and_the_datas_story_are_shown(awkward, read):
    story = {"simulated": True, "notes": ["7 rows lack <bmi>."], "warnings": ["f7 is an <ID>."]}
    results = replace(awkward, preparation=awkward.preparation.model_copy(update=story))
    text = read(results).sections
    assert "simulated" in text["finding"] and "simulated samples" in text["methods"]
    assert "7 rows lack <bmi>." in text["data"] and "f7 is an <ID>." in text["data"]
    assert "1 warning" in text["finding"]
    assert awkward.preparation.inputs[0].sha256 in text["provenance"]
    assert "cv.folds3" in text["provenance"]


def test_optimal_is_said_only_of_a_proof(awkward, awkward_page, read):
    assert "proven optimal" in awkward_page.sections["solver"]
    fit = awkward.fit
    unproven = replace(
        fit.solution, stopped_by="work_limit", lower_bound=0.9 * fit.solution.deviance
    )
    text = read(with_chain(awkward, fit=replace(fit, solution=unproven))).sections
    assert "optimal" not in " ".join(text.values())
    assert "feasible" in text["solver"] and "10.00%" in text["solver"]


def test_cv_fits_are_counted_without_the_empty_model(awkward, read):
    selection = awkward.chain.selection
    proven = np.ones_like(selection.proven)
    proven[(0, *selection.chosen)] = False
    changed = replace(selection, proven=proven, gap=np.where(proven, 0, 0.25))
    rows = read(with_chain(awkward, selection=changed)).rows["solver"]
    assert rows[1][1:] == ["96", "95 (99%)", "0.00%", "25.00%"]  # 3 folds, 4 K, 8 s
    assert rows[2][1:] == ["3", "2 (67%)", "0.00%", "25.00%"]


@pytest.mark.parametrize(("noise", "words"), [(0.0, "both have"), (3.0, "clearly worse")])
def test_it_says_when_fusion_does_not_beat_the_covariates(awkward, read, noise, words):
    predictions = awkward.comparison.predictions.copy()
    wobble = np.random.default_rng(0).normal(size=len(predictions))
    predictions[:, 0] = predictions[:, 1] + noise * wobble
    text = read(predicting(awkward, predictions)).sections
    assert "does not beat the covariates alone" in text["finding"] and words in text["prediction"]
    assert ("and is clearly worse" in text["finding"]) == bool(noise)


def test_the_split_grouping_has_its_own_table(awkward, read):
    figures = np.array([[0.5, 0.1], [0.1, np.nan], [0.3, np.nan], [0.7, np.nan]])
    split = Intervals(
        labels=np.array([0, 0, 0, 0, 0, 0, 1, 1]),
        **dict(zip(("estimate", "se", "lower", "upper"), figures, strict=True)),
    )
    page = read(replace(awkward, intervals=split))
    assert "differs from that of Table 1" in page.sections["intervals"]
    (group,) = page.rows["intervals"][1:]
    assert group[1:] == ["2", "f6 f7", "0.50 (0.30 to 0.70)", "1.00 (0.60 to 1.40)"]


def test_analyses_that_did_not_run_say_why(awkward, read):
    skipped = Comparison(skipped="Too few rows.")
    page = read(replace(awkward, stability=None, margins=None, intervals=None, comparison=skipped))
    for key in ("stability", "margins", "intervals"):
        assert f"switched off ({key}.enabled)" in " ".join(page.sections.values())
    assert "skipped. Too few rows." in page.sections["prediction"]
    assert "subsample" not in page.sections["methods"]


@pytest.mark.parametrize(
    ("coef", "groups", "words"),
    [
        ([-4, -4, -2, -2, 2, 2, 4, 4], [1, 2], "largest number of groups"),
        ([3] * 8, [2, 3], "smallest number of groups"),
        ([3] * 8, [1, 2], None),
        ([-3, 3], [1, 2], None),  # two features cannot fill more than two groups
        (TWO_GROUPS, [1, 2, 3, 4], None),
    ],
)
def test_a_choice_on_the_edge_is_warned_of(analyse, read, coef, groups, words):
    cv = {"groups": groups, "folds": 3, "criterion": "bic_label_cost"}
    text = read(analyse(coef, cv=cv)).sections
    assert ("edge of the grid" in text["finding"]) == bool(words)
    assert words in text["tuning"] if words else "Warning" not in text["tuning"]
    assert "by BIC with the label cost" in text["methods"]


def test_a_choice_by_evidence_is_not_credited_to_cross_validation(analyse, read):
    cv = {"groups": [1, 2, 3], "folds": 3, "protocol": "adaptive"}
    results = analyse([2] * 4 + [-1] * 4, cv=cv)
    assert results.chain.choice.by_evidence
    text = read(results).sections
    assert "The choice by marginal likelihood is K = 2" in text["tuning"]
    assert "Cross-validated error for each K" in text["tuning"]
    assert "by marginal likelihood, which gave K = 2" in text["methods"]


def test_a_binding_cap_on_screening_is_warned_of(analyse, read):
    text = read(analyse([3] * 4 + [0] * 8, screening={"max_features": 3})).sections
    assert "s = 3 is on the edge" in text["tuning"]
    assert "Raise screening.max_features" in text["tuning"]


def test_the_papers_protocol_is_said_to_leak(analyse, read):
    cv = {"groups": [1, 2, 3], "folds": 3, "protocol": "paper"}
    text = read(analyse(TWO_GROUPS, cv=cv, screening={"enabled": True})).sections
    assert "too low" in text["tuning"] and "screened once" in text["methods"]


@pytest.mark.parametrize("screen", [True, False])
def test_a_model_without_features_says_so(analyse, read, screen):
    cv = {"groups": [1, 2], "folds": 3, "criterion": "bic_label_cost"}
    page = read(analyse([0] * 8, analyses=True, cv=cv, screening={"enabled": screen}))
    assert "no feature was selected" in page.sections["finding"]
    assert "covariates only" in page.sections["finding"]
    assert [row[0] for row in page.rows["groups"][1:]] == ["Overall"]


def test_a_gain_that_chance_could_explain_is_no_win(awkward, read):
    comparison = awkward.comparison
    predictions = comparison.predictions.copy()
    predictions[:, 0] = predictions[:, 1]
    worst = comparison.errors[:, 1].argmax()
    predictions[worst, 0] = comparison.y[worst]
    text = read(predicting(awkward, predictions)).sections
    finding = text["finding"]
    assert "does not beat the covariates alone" in finding
    assert "chance could explain" in text["prediction"]
    assert (
        "clearly worse than the screened fit without fusion, MCP and the lasso"
        in text["prediction"]
    )


def test_beating_the_covariates_is_not_passed_off_as_a_gain_from_fusing(awkward, read):
    predictions = awkward.comparison.predictions.copy()
    predictions[:, 2:] = predictions[:, :1]
    text = read(predicting(awkward, predictions)).sections["prediction"]
    assert "predicts better than the covariates alone" in text
    assert "no clear advantage over the other methods" in text


def test_a_proof_without_a_zero_group_is_qualified(awkward, read):
    selection = replace(awkward.chain.selection, no_zero=True)
    text = read(with_chain(awkward, selection=selection)).sections
    assert "among groupings with no zero coefficient" in text["methods"]
    assert "only of groupings that leave none out" in text["solver"]


def test_screening_is_claimed_only_of_the_parts_that_had_it(analyse, awkward_page, read):
    for section in ("prediction", "intervals", "methods"):
        text = awkward_page.sections[section]
        assert not re.search("was screened|screened features|screening", text)
    results = analyse([2, 2, -2, -2] + [0] * 24, n=42, analyses=True, solver={"effort": 0})
    text = read(results).sections
    assert "They were not screened" in text["methods"]
    assert "it began with screening" in text["methods"]
    assert "were then screened" in text["prediction"]
    assert "the screened features, K" in text["intervals"]


def test_gurobi_is_not_credited_with_a_heuristic_fit(awkward, read):
    solver = awkward.settings.solver.model_copy(update={"name": "gurobi", "effort": 0})
    results = replace(awkward, settings=awkward.settings.model_copy(update={"solver": solver}))
    assert "using local search;" in read(results).sections["methods"]


def test_groups_of_one_are_not_called_fusion(analyse, read):
    assert "Nothing was fused" in read(analyse([-3, 3])).sections["finding"]


def test_the_title_can_be_set(awkward, read):
    assert "<h1>My &lt;study&gt;</h1>" in read(awkward, ReportSettings(title="My <study>")).html


def test_a_large_group_is_folded_but_whole(analyse, read):
    names = [f"a lipid with quite a long name, number {j}" for j in range(20)]
    page = read(analyse([1] * 20, names, cv={"groups": [1], "folds": 3}))
    assert ("details", {"class": "more"}) in page.tags
    assert all(name in page.rows["groups"][1][2] for name in names)
    assert "Only K = 1 was tried" in page.sections["tuning"]
