"""Cases, counts and survival times: the tables, the page and the terminal speak of ratios."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion.chain import ChainSettings
from l0fusion.cli.summary import describe_results
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.report._facts import Facts
from l0fusion.report._figures import _calibration
from l0fusion.results import write_results

RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
ROLES = {
    "binomial": {"outcome": "state", "positive": "<b>ill</b>"},
    "poisson": {"outcome": "count", "offset": "<u>years</u>"},
    "cox": {"outcome": "time", "event": "state", "positive": "<b>ill</b>"},
}
# The title of one reference has "linear regression".
GAUSSIAN_WORDS = r"RSS|least squares|MSE|R²|squared|sum of squares|residual variance"
GAUSSIAN_WORDS += r"|linear reg(?!ression with multi-stage)"
each_family = pytest.mark.parametrize("family", RATIOS)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Run a family once, with all four analyses, on two groups of effects ±0.5."""
    rng, n, done = np.random.default_rng(0), 400, {}
    table = pd.DataFrame(rng.normal(size=(n, 5)), columns=["=a", "b", "c", "d", "age"])
    risk, offset = np.exp(table @ [0.5, 0.5, -0.5, -0.5, 0.3]), rng.normal(size=n) / 2
    failure, end = rng.exponential(1 / risk), rng.exponential(size=n)
    columns = {
        "state": np.where(failure < end, "<b>ill</b>", "well"),
        "time": np.minimum(failure, end),
        "count": rng.poisson(3 * risk * np.exp(offset) * rng.gamma(2, 0.5, n)),
        "<u>years</u>": offset,
    }

    def run(family, protocol="nested"):
        if (family, protocol) not in done:
            path, roles = tmp_path_factory.mktemp(family) / "table.csv", ROLES[family]
            used = {name: columns[name] for name in roles.values() if name in columns}
            table.assign(**used).to_csv(path, index=False)
            data = DataSettings(files=[path], covariates=["age"], **roles)
            cv = {"groups": [1, 2], "folds": 3, "protocol": protocol}
            chain = ChainSettings(cv=cv, model={"family": family})
            done[family, protocol] = results_of(data, PreprocessSettings(), chain, 2, folds=2)
        return done[family, protocol]

    return run


def with_fit(results, **parts):
    return replace(results, chain=replace(results.chain, fit=replace(results.fit, **parts)))


def written(results, folder, name):
    write_results(results, folder)
    return pd.read_csv(folder / f"{name}.csv")


@each_family
@pytest.mark.parametrize("protocol", ["nested", "shrunk"])
def test_no_word_of_least_squares_is_left(fitted, read, tmp_path, family, protocol):
    results = fitted(family, protocol)
    tables = [path for path in write_results(results, tmp_path) if path.suffix == ".csv"]
    page, terminal = read(results), describe_results(tmp_path)
    assert not re.findall(GAUSSIAN_WORDS, " ".join([*page.sections.values(), terminal]))
    assert not re.findall(r"\b(mse|rss|r2)", " ".join(path.read_text() for path in tables))
    for section in ("finding", "groups", "intervals"):
        assert RATIOS[family] in page.sections[section]
    assert ("ntercept" in " ".join(page.sections.values())) == (family != "cox")
    assert not {"u", "script"} & {tag for tag, _ in page.tags} and "<b>ill" not in page.html


@each_family
def test_ratios_agree_everywhere_and_with_the_truth(fitted, read, tmp_path, family):
    results = fitted(family)
    groups, page = written(results, tmp_path, "groups"), read(results)
    np.testing.assert_allclose(groups.ratio, np.exp([-0.5, 0.5]), rtol=0.2)
    np.testing.assert_allclose(groups.group_ratio, groups.ratio**2)
    shown = [[float(cell) for cell in row[4:6]] for row in page.rows["groups"][1:3]]
    np.testing.assert_allclose(shown, groups[["ratio", "group_ratio"]], atol=0.006)
    terms = pd.read_csv(tmp_path / "coefficients.csv")
    np.testing.assert_allclose(terms.ratio_raw, [np.nan, *np.exp(terms.coefficient_raw[1:])])

    split = pd.read_csv(tmp_path / "intervals.csv").iloc[0]
    quoted = pd.read_csv(tmp_path / "findings.csv").iloc[1]
    line = describe_results(tmp_path).split("group_2")[1].splitlines()[0]
    for text, logs in (
        (
            page.rows["intervals"][1][4],
            [split.group_effect, split.effect_lower, split.effect_upper],
        ),
        (page.rows["quote"][2][1], [quoted.effect, quoted.lower, quoted.upper]),
        (line, [quoted.effect, quoted.lower, quoted.upper]),
    ):
        shown = [float(number) for number in re.findall(r"[\d.]+", text)]
        assert shown == pytest.approx(np.exp(logs), abs=0.006)
    assert line.endswith("sure: =a, b")


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_fitted_values_are_means_that_add_up_to_the_observed(fitted, tmp_path, family):
    scores = written(fitted(family), tmp_path, "scores")
    assert scores.fitted.sum() == pytest.approx(scores.observed.sum())
    assert ("offset" in scores) == (family == "poisson")


@pytest.mark.parametrize(("family", "word"), [("binomial", "AUC"), ("cox", "concordance")])
def test_cases_and_events_are_counted_and_ranked(fitted, read, tmp_path, family, word):
    results = fitted(family)
    scores, finding = written(results, tmp_path, "scores"), read(results).sections["finding"]
    count = scores.get("event", scores.observed).sum()
    assert re.search(f"400 samples with {count:.0f} (cases|events)", finding)
    assert "state = <b>ill</b>" in finding
    fusion, covariates = pd.read_csv(tmp_path / "comparison.csv")[word.lower()][:2]
    assert fusion > 0.65 > covariates
    assert (
        f"{word} is {fusion:.3f} against {covariates:.3f}" in read(results).sections["prediction"]
    )
    assert f"{word} {fusion:.3f}, and {covariates:.3f}" in describe_results(tmp_path)


def test_over_dispersion_is_warned_of_only_where_it_is_found(fitted, read, tmp_path):
    results = fitted("poisson")
    for each, found in ((results, True), (with_fit(results, dispersion=1.1), False)):
        write_results(each, tmp_path)
        assert ("over-dispersed" in read(each).sections["finding"]) == found
        assert ("over-dispersed" in describe_results(tmp_path)) == found
    assert "Dispersion: 1.10" in describe_results(tmp_path)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@each_family
def test_separation_heads_the_page_and_its_ratios_may_overflow(fitted, read, tmp_path, family):
    results = fitted(family)
    fit = results.fit
    solution = replace(fit.solution, values=2000 * fit.solution.values, stopped_by="heuristic")
    apart = with_fit(results, solution=solution, coef=2000 * fit.coef, warning="<Separated>.")
    apart = replace(apart, comparison=None)
    assert written(apart, tmp_path, "groups").group_ratio.tolist() == [0, np.inf]
    page = read(apart)
    assert page.sections["finding"].startswith("Warning. <Separated>.")
    assert [row[5] for row in page.rows["groups"][1:3]] == ["<10⁻⁶", ">10⁶"]
    assert "warning: <Separated>." in describe_results(tmp_path)


@each_family
def test_a_model_of_nothing_has_a_page(read, tmp_path, family):
    rng, path = np.random.default_rng(0), tmp_path / "table.csv"
    columns = {"y": rng.integers(0, 2 if family == "binomial" else 9, 80), "e": np.arange(80) % 2}
    pd.DataFrame(columns | {"a": rng.normal(size=80)}).to_csv(path, index=False)
    event = "e" if family == "cox" else None
    data = DataSettings(files=[path], outcome="y", features=["a"], event=event)
    chain = ChainSettings(cv={"groups": [1], "folds": 3}, model={"family": family})
    text = read(results_of(data, PreprocessSettings(), chain)).sections
    assert "no feature was selected" in text["finding"]
    assert not re.findall(GAUSSIAN_WORDS, " ".join(text.values()))


def test_calibration_is_of_held_out_predictions_where_there_are_any(fitted):
    results = fitted("poisson")
    held_out = np.exp(results.comparison.predictions[:, 0])
    for each, means in ((results, held_out), (replace(results, comparison=None), results.fitted)):
        drawn = _calibration(Facts(each)).axes[0].lines[-1].get_xydata()
        pairs = np.column_stack([means, results.dataset.y])[np.argsort(means)]
        np.testing.assert_allclose(drawn, pairs.reshape(10, 40, 2).mean(axis=1))
