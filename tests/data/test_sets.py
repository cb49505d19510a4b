"""Sets, entries and competing events, from a file to the estimates and to predictions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion import L0FusionError
from l0fusion.chain import ChainSettings
from l0fusion.chain.design import Design
from l0fusion.cli.summary import describe_results
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.settings import EffectSettings
from l0fusion.report import write_report
from l0fusion.results import load_model, predict, write_results
from l0fusion.results.confirmation import confirm

CASES = Path(__file__).parents[1] / "cases"
COX = {"family": "cox", "outcome": "time", "event": "dead"}
STUDIES = {
    "matched-sets": {"family": "binomial", "outcome": "case", "within": "set"},
    "baseline-strata": COX | {"within": "centre"},
    "delayed-entry": COX | {"outcome": "age_exit", "entry": "age_entry"},
    "competing-events": COX | {"event": "status", "positive": 1},
}


def table_of(name):
    return pd.read_csv(CASES / name / "study.csv")


@pytest.fixture
def case(fit):
    def case(name, table=None, **settings):
        table = table_of(name) if table is None else table
        return fit(table, **{"covariates": [], "scale": "none"} | STUDIES[name] | settings)

    return case


def finished(name, folder, table=None, analyses=(), **roles):
    roles = STUDIES[name] | roles
    (table_of(name) if table is None else table).to_csv(folder / "study.csv", index=False)
    chain = ChainSettings(cv={"groups": [1, 2], "folds": 3}, model={"family": roles.pop("family")})
    data = DataSettings(files=[folder / "study.csv"], id="id", **roles)
    results = results_of(data, PreprocessSettings(), chain, *analyses)
    write_results(results, folder)
    return results


@pytest.mark.parametrize(
    ("name", "effect", "se"),
    [
        ("matched-sets", 0.493687, 0.2164),
        ("baseline-strata", 0.509117, 0.0799),
        ("delayed-entry", 0.618802, 0.0951),
        ("competing-events", 0.493416, 0.1147),
    ],
)
def test_the_overall_effect_is_rs(name, effect, se, case):
    dataset, preparation = case(name)
    labels = np.zeros(len(dataset.feature_names), np.int64)
    found = find_effects(Design.of(dataset), labels, ChainSettings(), EffectSettings())
    assert found.estimate[0] == pytest.approx(effect, abs=1e-6)
    assert found.se[0] == pytest.approx(se, rel=0.02)
    assert preparation.warnings == []
    assert preparation.format_version == 3


def test_what_allows_no_comparison_is_counted_and_named(case):
    table = table_of("matched-sets")
    first, second = table["set"].unique()[:2]
    table.loc[table["set"] == first, "case"] = 0
    table.loc[table["set"] == second, "case"] = 1
    of_set = table.groupby("set").m1.transform("mean")
    table = table.assign(age=of_set, m9=of_set**2)
    dataset, preparation = case("matched-sets", table, covariates=["age"], cluster="set")
    lost = table["set"].isin([first, second]).sum()
    assert len(dataset.y) == len(table) - lost
    assert preparation.sets.n_sets == table["set"].nunique() - 2
    sets, features = preparation.warnings
    assert f"2 sets of 'set' with no contrast ({lost} rows): {first}, {second}." in sets
    assert f"{first}, {second}" not in preparation.shared().model_dump_json()
    assert "Constant within every set" in features and "(m9)" in features
    assert dataset.covariate_names == []
    assert any(note.endswith("adjust for: age.") for note in preparation.notes)


def test_sets_are_labels_and_may_be_the_ids(fit, write):
    rows = [f"1.1{'0' * (row // 2)},{row % 3},{row**2 % 7}" for row in range(8)]
    path = write("\n".join(["id,bmi,x", *rows]))
    for id_column in "id", None:
        assert fit(path, id=id_column, within="id", covariates=[])[1].sets.n_sets == 4


def test_a_row_with_no_time_at_risk_is_counted_and_an_earlier_exit_is_refused(case):
    table = table_of("delayed-entry")
    table.loc[3, "age_exit"] = table.age_entry[3] * (1 + 1e-15)
    losses = case("delayed-entry", table)[1].row_losses
    assert [(loss.reason, loss.n_rows) for loss in losses] == [("with no time at risk", 1)]
    table.loc[3, "age_exit"] -= 1
    with pytest.raises(L0FusionError, match=r"'age_exit', row 4 .* before the entry in 'age_e"):
        case("delayed-entry", table)


@pytest.mark.parametrize(
    ("name", "settings", "told"),
    [
        ("competing-events", {"positive": None}, "name the one of interest with `data.positive`"),
        ("matched-sets", {"within": "case"}, "both the outcome and the set"),
        ("matched-sets", {"within": "id"}, "no set of 'id' has a case and a control"),
        ("matched-sets", {"entry": "m1"}, "no meaning in the binomial family"),
    ],
)
def test_a_wrong_setting_names_its_cure(name, settings, told, case):
    with pytest.raises(L0FusionError, match=told):
        case(name, **settings)


def test_competing_events_are_counted_and_give_no_survival(tmp_path):
    table = table_of("competing-events")
    results = finished("competing-events", tmp_path, analyses=(2, 2))
    counts = table.status.value_counts()
    assert load_model(tmp_path).preparation.censoring == {"0": counts[0], "2": counts[2]}
    assert "Cause-specific hazard ratio when" in describe_results(tmp_path)
    assert f"{counts[2]} samples had" in write_report(results, tmp_path).read_text("utf-8")
    again = confirm(load_model(tmp_path), [tmp_path / "study.csv"], tmp_path)
    assert again.cohort.dataset.event.tolist() == (table.status == 1).tolist()
    with pytest.raises(L0FusionError, match="competing events"):
        predict(tmp_path, tmp_path / "study.csv", times=[1])


def test_matched_sets_are_reported_confirmed_and_predicted_as_relative_odds(tmp_path):
    results = finished("matched-sets", tmp_path, analyses=(2, 2))
    assert "conditional logistic regression" in write_report(results, tmp_path).read_text("utf-8")
    table, model = table_of("matched-sets"), load_model(tmp_path)
    found = predict(tmp_path, tmp_path / "study.csv")
    assert found.deviance == pytest.approx(model.deviance)
    shares = found.values / pd.Series(found.values).groupby(table["set"]).transform("sum")
    np.testing.assert_allclose(shares, pd.read_csv(tmp_path / "scores.csv").fitted)
    table.drop(columns=["set", "case"]).to_csv(tmp_path / "new.csv", index=False)
    np.testing.assert_allclose(predict(tmp_path, tmp_path / "new.csv").values, found.values)
    again = confirm(model, [tmp_path / "study.csv"], tmp_path, allow_fitted=True)
    assert again.cohort.dataset.within is not None and (again.effects.se > 0).all()


def test_survival_uses_each_sets_own_baseline(tmp_path):
    table = table_of("baseline-strata")
    finished("baseline-strata", tmp_path)
    own = table[table.centre == table.centre[0]].sort_values("time")
    times = [own.time.iloc[len(own) // 2], 1e9]
    table.assign(centre=table.centre.mask(table.index == 1, "other")).to_csv(tmp_path / "new.csv")
    found = predict(tmp_path, tmp_path / "new.csv", times)
    risks = pd.Series(found.values)[own.index]
    steps = own.dead / risks[::-1].cumsum()[::-1]
    expected = np.exp(-risks * steps[own.time <= times[0]].sum())
    survival = pd.Series(found.survival[times[0]])
    assert np.isnan(survival[1]) and np.isnan(found.survival[1e9]).all()
    np.testing.assert_allclose(survival[own.index].dropna(), expected.drop(1, errors="ignore"))
    assert found.to_csv().splitlines()[0].endswith(",survival_1000000000")
    (tmp_path / "scores.csv").unlink()
    with pytest.raises(L0FusionError, match=r"needs the run's .*scores\.csv"):
        predict(tmp_path, tmp_path / "new.csv", times)


def test_hazards_that_cross_are_flagged_beside_the_finding(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 3)), columns=["m1", "m2", "<b>age"])
    early = rng.exponential(np.exp(-1.5 * table.m1))
    time = np.where(early < 0.5, early, 0.5 + rng.exponential(size=400))
    table = table.assign(id=table.index, time=time, dead=time < 2)
    results = finished("baseline-strata", tmp_path, table, within=None, covariates=["<b>age"])
    group = f"group_{results.labels[0]}"
    tests = pd.read_csv(tmp_path / "hazards.csv", index_col="term").p_value
    assert tests[group] < 1e-4 and tests["<b>age"] > 0.05
    assert f"not proportional for {group} " in describe_results(tmp_path)
    page = write_report(results, tmp_path).read_text("utf-8")
    assert f"not proportional for {group} " in page.partition("</section>")[0]
    assert "<b>age" not in page and (tmp_path / "figures" / "hazards.png").exists()
