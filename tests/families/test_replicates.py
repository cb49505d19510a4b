"""Replicate weights and lonely clusters. Run as a script, it prints the table for replicates.R."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.linalg import hadamard
from scipy.stats import t
from sklearn.datasets import load_diabetes

from l0fusion.chain import ChainSettings
from l0fusion.chain.design import Design
from l0fusion.data import DataSettings, Preparation, PreprocessSettings, prepare, prepare_cohort
from l0fusion.data.preparing.replicates import hidden_clusters
from l0fusion.errors import L0FusionError
from l0fusion.inference.estimation import find_effects, refit_groups
from l0fusion.inference.records import Comparison
from l0fusion.inference.robust import Sandwich, robust_fit
from l0fusion.inference.settings import EffectSettings

CASE = Path(__file__).parents[1] / "cases" / "replicate-weights" / "study.csv"
OUTCOMES = {
    "gaussian": {"outcome": "target"},
    "binomial": {"outcome": "case"},
    "poisson": {"outcome": "count", "offset": "offset"},
    "cox": {"outcome": "time", "event": "event"},
}
METHODS = {"brr": "brr", "fay": "fay", "bootstrap": "bootstrap"}
METHODS |= dict.fromkeys(["jk1", "jkn", "jk2"], "jackknife")


@cache
def factors():
    """Give the factors of 15 clusters: six pairs, and three that half-samples take as a pair."""
    halves = np.kron(hadamard(8)[1:], [[1], [-1]])[[*range(14), 13]]
    jkn = np.ones((15, 15))
    jkn[:12, :12] += np.kron(np.eye(6), [[-1, 1], [1, -1]])
    jkn[12:, 12:] = 1.5 * (1 - np.eye(3))
    drawn = np.kron(np.random.default_rng(0).choice([-1, 1], (7, 20)), [[1], [-1]])
    return {
        "brr": 1 + halves,
        "fay": 1 + 0.7 * halves,
        "jk1": (1 - np.eye(15)) * 15 / 14,
        "jkn": jkn,
        "jk2": 1 + np.kron(np.eye(7), [[1], [-1]])[[*range(14), 13]],
        "bootstrap": 1 + drawn[[*range(14), 13]],
    }


@cache
def table():
    """Have so few rows that linearising would miss R's standard errors."""
    frame = load_diabetes(as_frame=True, scaled=False).frame[:105]
    frame = frame.assign(
        case=1 * (frame.target > 130),
        count=frame.target // 30,
        offset=np.log(frame.s6 / 90),
        time=np.ceil((350 - frame.target) / 15),
        event=1 * (frame.index % 4 > 0),
        weight=1 + frame.index % 7 * (1 + frame.target / 100),
        cluster=frame.index % 15,
        lonely=np.array([0, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5, 5, 6, 6, 6])[frame.index % 15],
    )
    replicates = [
        pd.DataFrame(each[frame.cluster] * frame[["weight"]].to_numpy()).add_prefix(f"{kind}_")
        for kind, each in factors().items()
    ]
    return pd.concat([frame, *replicates], axis=1)


@pytest.fixture(scope="module")
def r():
    lines = Path(__file__).with_name("replicates.txt").read_text().splitlines()
    return {name: np.array(values, float) for name, *values in map(str.split, lines)}


@pytest.fixture
def fit(tmp_path):
    def fit(kind=None, family="gaussian", frame=None, **settings):
        (table() if frame is None else frame).to_csv(tmp_path / "study.csv", index=False)
        given = {"features": ["bmi", "bp"], "covariates": "age", "weights": "weight"}
        if kind:
            given |= {"replicates": f"{kind}_*", "replicate_method": METHODS[kind]}
            given |= {"fay_coefficient": 0.3} if kind == "fay" else {}
        given |= {"files": tmp_path / "study.csv", "keep": "age > 25"} | OUTCOMES[family] | settings
        data, record = prepare(DataSettings(**given), PreprocessSettings(scale="none"), family)
        return Design.of(data), record

    return fit


def estimates(design):
    return robust_fit(design.family, design.outcome, np.column_stack([design.X, design.Z]), 0.95)


@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize("family", OUTCOMES)
def test_refits_give_the_figures_of_svrepdesign(family, kind, fit, r):
    design, record = fit(kind, family)
    found, wanted = estimates(design), r[f"{kind}.{family}"]
    np.testing.assert_allclose(found.estimate[:2], wanted[:2], rtol=1e-6)
    np.testing.assert_allclose(found.se[:2], wanted[2:4], rtol=1e-5)
    assert record.sampling.replicate_freedom == wanted[4]
    half = t.ppf(0.975, wanted[4]) * found.se[:2]
    np.testing.assert_allclose(found.upper[:2], found.estimate[:2] + half)
    assert not any("replicate weights do not" in warning for warning in record.warnings)


@pytest.mark.parametrize("kind", METHODS)
def test_the_held_out_error_has_the_standard_error_of_svymean(kind, fit, r):
    outcome = fit(kind)[0].outcome
    errors = np.column_stack([np.zeros(len(outcome)), outcome.values * outcome.weights])
    fold = outcome.folds(5, 0)
    found = Comparison(outcome=outcome, errors=errors, predictions=errors, fold=fold)
    np.testing.assert_allclose(found.se[1], r[f"{kind}.mean"])
    wider = replace(outcome, variance_scale=400 * outcome.variance_scale)
    widths = [
        np.ptp(replace(found, outcome=each).against("covariates")[1:])
        for each in (wider, replace(wider, variance_scale=4 * wider.variance_scale))
    ]
    assert widths[1] == pytest.approx(2 * widths[0])


def test_the_case_and_its_confirmation_have_rs_overall_effect():
    given = {"outcome": "bmi", "weights": "w", "replicates": "brr_*", "replicate_method": "brr"}
    data, record = prepare(
        DataSettings(files=CASE, id="id", **given), PreprocessSettings(scale="none")
    )
    assert data.feature_names == ["m1", "m2", "m3", "m4", "m5"] and not record.warnings
    effects = find_effects(Design.of(data), np.zeros(5, int), ChainSettings(), EffectSettings())
    stored = Preparation.model_validate_json(record.shared().model_dump_json())
    cohort = prepare_cohort(stored, [CASE], data.feature_names)
    again = refit_groups(Design.of(cohort.dataset), np.arange(1, 6), 0.95, "confirmed")
    for found in effects, again:
        assert found.estimate[0] == pytest.approx(0.911261, abs=1e-6)
        assert found.se[0] == pytest.approx(0.1770, abs=5e-5)


def test_only_a_fit_that_uses_the_keys_stores_them(fit):
    plain, replicated = fit()[1], fit("brr")[1]
    assert (plain.format_version, replicated.format_version) == (1, 3)
    assert '"replicates"' not in plain.model_dump_json()
    assert Preparation.model_validate_json(replicated.model_dump_json()).data == replicated.data


def test_a_new_file_must_have_replicates_of_its_own(fit, tmp_path):
    record = fit("brr")[1]
    table().filter(regex="^(?!brr)").to_csv(tmp_path / "new.csv", index=False)
    with pytest.raises(L0FusionError, match=r"'brr_\*' \(`data.replicates`\) in new.csv"):
        prepare_cohort(record, [tmp_path / "new.csv"], ["bmi"])


@pytest.mark.parametrize("kind", ["brr", "fay", "jk1", "jkn", "jk2"])
def test_calibrated_replicates_show_their_clusters(kind):
    rng, cluster = np.random.default_rng(0), np.arange(700) % 14
    exact = factors()[kind][cluster]
    found = hidden_clusters(exact * rng.lognormal(0, 0.02, exact.shape))
    assert len(set(found)) == len(set(zip(found, cluster, strict=True))) == 14


def test_folds_keep_the_hidden_clusters_whole_unless_others_are_named(fit):
    design, record = fit("jkn")
    cluster = table().query("age > 25").cluster
    assert len(set(zip(design.outcome.folds(5, 0), cluster, strict=True))) == 15
    assert any("show 15 clusters" in note for note in record.notes)
    assert fit("jkn", cluster="lonely")[0].outcome.n_units == 7


def test_factors_a_glob_that_fits_the_weights_and_a_stated_scale(fit, r):
    frame = table().rename(columns={"weight": "fay_all"})
    columns = [f"fay_{number}" for number in range(8)]
    frame[columns] = frame[columns].div(frame.fay_all, axis=0)
    scale = {"fay_coefficient": None, "replicate_scale": 1 / 8 / 0.49}
    design, record = fit("fay", frame=frame, weights="fay_all", **scale)
    np.testing.assert_allclose(estimates(design).se[:2], r["fay.gaussian"][2:4])
    assert any("taken to multiply the weights" in note for note in record.notes)


def test_the_wrong_method_gets_a_warning(fit):
    record = fit("fay", replicate_method="brr", fay_coefficient=None)[1]
    assert any("may be 0.7 times what they should be" in warning for warning in record.warnings)


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_level_that_a_replicate_lacks_costs_only_its_own_interval(family, fit):
    design = fit("jk1", family)[0]
    columns = np.column_stack([design.X, design.Z, design.outcome.cluster == 3])
    sandwich = Sandwich(design.family, design.outcome, columns)
    se = sandwich.estimates(np.eye(5), 0.025).se
    assert np.isfinite(se[:3]).all() and np.isnan(se[4]) and "replicate" in sandwich.trouble


def test_a_replicate_without_events_gives_no_interval(fit):
    design = fit("jk1", "cox")[0]
    outcome = replace(design.outcome, event=1.0 * (design.outcome.cluster == 3))
    found = estimates(replace(design, outcome=outcome))
    assert np.isfinite(found.estimate[:2]).all() and np.isnan(found.se).all()


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ({"brr_2": np.nan}, {}, "'brr_2', row 1.*is missing"),
        ({"brr_2": -1.0}, {}, "'brr_2', row 1.*is negative"),
        ({"brr_2": 0.0}, {}, "replicate weight 0 in brr_2"),
        ({"weight": 1e4}, {}, "belong together"),
        ({}, {"replicates": "brr_1"}, "fits 1 column"),
        ({}, {"weights": None}, "give `--weights`"),
        ({}, {"features": ["bmi", "brr_1"]}, "both a feature and a replicate weight"),
        ({}, {"replicate_scale": [1, 2]}, "2 numbers for 8 replicates"),
        ({}, {"replicate_method": None}, "need a replicate_method"),
        ({}, {"replicate_method": "fay"}, "needs the survey's fay_coefficient"),
        ({}, {"fay_coefficient": 0.5}, "needs replicate_method: fay"),
    ],
)
def test_bad_replicates_are_refused(cells, settings, message, fit):
    with pytest.raises((L0FusionError, ValidationError), match=message):
        fit("brr", frame=table().assign(**cells), **settings)


def test_undeclared_replicates_name_the_key(fit):
    assert any("brr_0" in each and "`data.replicates`" in each for each in fit()[1].warnings)


@pytest.mark.parametrize("rule", ["adjust", "average", "certainty", "remove"])
def test_a_lonely_cluster_is_treated_as_in_survey(rule, fit, r):
    design, record = fit(cluster="cluster", strata="lonely", lonely_psu=rule)
    found = estimates(design)
    np.testing.assert_allclose(found.se[:2], r[rule], rtol=1e-8)
    assert (found.upper - found.estimate > 1.96 * found.se).all()
    assert any(f'survey.lonely.psu = "{rule}"' in warning for warning in record.warnings)


def test_a_lonely_cluster_may_be_an_error(fit):
    with pytest.raises(L0FusionError, match="strata with one cluster: 0, 1"):
        fit(cluster="cluster", strata="lonely", lonely_psu="fail")


if __name__ == "__main__":
    print(table().to_csv(index=False))
