"""Files that would give a wrong number in silence, and others of each kind."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, describe

CASES = Path(__file__).parents[1] / "cases"
COX = {"family": "cox", "outcome": "time", "event": "dead"}
BINOMIAL = {"family": "binomial", "outcome": "case"}


@pytest.fixture
def case(fit):
    def case(name, change=None, **settings):
        path = CASES / name / "study.csv"
        return fit(change(pd.read_csv(path)) if change else path, **{"covariates": []} | settings)

    return case


@pytest.mark.parametrize(
    ("name", "settings", "n_rows", "told"),
    [
        ("guessed-rows", {}, 60, "`data.keep: ['type not in [Standard]']`"),
        ("dominant-weight", BINOMIAL | {"weights": "w"}, 300, "'w', row 1 (line 2, ID P001)"),
        ("wild-count", {"family": "poisson", "outcome": "visits"}, 200, "P001) holds 10000000"),
        ("small-codes", {"covariates": "education"}, 150, "missing: education (9)"),
        ("censoring-flag", COX | {"event": "censored"}, 200, "set `data.positive: 0`"),
        ("matched-sets", BINOMIAL | {"strata": "set"}, 240, "give `--within set`"),
        ("matched-sets", BINOMIAL, 240, "give `--within set`"),
        ("baseline-strata", COX | {"strata": "centre"}, 300, "give `--within centre`"),
        ("delayed-entry", COX | {"outcome": "age_exit"}, 500, "give `--entry age_entry`"),
        ("replicate-weights", {"weights": "w"}, 160, "replicate weights: brr_1, brr_2"),
        ("stacked-imputations", {"id": None}, 500, "stacked imputation: .imp"),
        ("stacked-imputations", {"cluster": "id", "exclude": ".imp"}, 500, "imputation: .imp"),
    ],
)
def test_every_row_stays_and_the_warning_names_the_cause(name, settings, n_rows, told, case):
    dataset, preparation = case(name, **settings)
    assert len(dataset.y) == n_rows
    assert sum(told in warning for warning in preparation.warnings) == 1
    assert "P001" not in preparation.shared().model_dump_json()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("small-codes", {"covariates": "education", "categorical": "education"}),
        ("censoring-flag", COX | {"event": "censored", "positive": 0}),
        ("case-only-column", COX | {"exclude": "year_of_death"}),
        ("delayed-entry", COX | {"outcome": "age_exit", "exclude": "age_entry"}),
        ("stacked-imputations", {"keep": ".imp == 1", "exclude": ".imp"}),
        ("new-events", COX),
    ],
)
def test_a_settled_matter_has_no_warning(name, settings, case):
    assert not case(name, **settings)[1].warnings


def test_the_dry_run_gives_the_effective_size(case):
    effective = (1000 + 299) ** 2 / (1000**2 + 299)
    text = describe(case("dominant-weight", weights="w", **BINOMIAL)[1])
    assert f"leave {effective:.0f} effective rows (Kish" in text


@pytest.mark.parametrize("name", ["bmi", "age", "100.10"])
def test_a_wild_value_is_named_in_any_role(name, frame, fit):
    frame.loc[6, name] = 12345
    [warning] = fit(frame)[1].warnings
    assert f"{name!r}, row 7 (line 8, ID S7) holds 12345" in warning


@pytest.mark.parametrize(
    ("scale", "codes", "is_told"),
    [
        ([0, 1], [9], True),
        ([1, 2, 3, 4, 5], [7, 9], True),
        ([1, 2, 3, 4, 5, 6, 7], [9, 9], True),
        (range(20, 70, 2), [99, 99, 99], True),
        (range(1, 10), [9], False),
        ([0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 0, 1, 0, 4], [7], False),
    ],
)
def test_codes_beyond_a_scale(scale, codes, is_told, frame, fit):
    frame["age"] = [*np.resize(scale, 30 - len(codes)), *codes]
    assert any("codes for missing" in each for each in fit(frame)[1].warnings) == is_told


def test_sas_zero_has_its_note_and_is_a_zero(case):
    with pytest.raises(L0FusionError, match=r"holds 0, which has no log.*5\.4e-79 as 0"):
        case("sas-zero", log_features=True)
    dataset, preparation = case("sas-zero", log_features=True, log_offset=1, scale="none")
    assert dataset.X[0, 0] == 0 and "5.4e-79 as 0" in preparation.notes[0]


@pytest.mark.parametrize("name", ["CNSR", "is_alive", "eventFree", "right.censored"])
def test_other_names_for_the_opposite_of_an_event(name, case):
    change = lambda table: table.rename(columns={"censored": name})  # noqa: E731
    assert "opposite" in case("censoring-flag", change, **COX | {"event": name})[1].warnings[0]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (None, {}, "'year_of_death' is missing in 100% of the rows without an event.*exclude"),
        (None, {"max_row_loss": 1, "covariates": "year_of_death"}, "out of the covariates"),
        (None, {"family": "binomial", "outcome": "dead", "event": None}, "year_of_death"),
        (lambda t: t.assign(time=t.time.where(t.dead == 1)), {}, "'time' is.*last contact"),
    ],
)
def test_a_column_that_only_cases_have_is_refused(change, settings, message, case):
    with pytest.raises(L0FusionError, match=message):
        case("case-only-column", change, **COX | settings)


def test_a_column_that_only_cases_have_is_not_imputed_in_silence(case):
    assert "other: year_of_death" in case("case-only-column", impute="median", **COX)[1].warnings[0]


@pytest.mark.parametrize("name", ["sampling_weight", "PSU", "personYears", "age_at_death"])
def test_a_role_among_the_features(name, frame, fit):
    table = frame.rename(columns={"100.10": name})
    assert f": {name}. If so" in fit(table)[1].warnings[0]
    assert not fit(table, features=[name])[1].warnings


def test_a_competing_event_is_kept(case):
    with pytest.raises(L0FusionError, match="competing events, name the one of interest"):
        case("competing-events", **COX | {"event": "status"})


def test_an_outcome_in_two_letter_cases(case):
    dataset, preparation = case("outcome-case", family="binomial", outcome="ill")
    ill = pd.read_csv(CASES / "outcome-case" / "study.csv").ill
    np.testing.assert_array_equal(dataset.y, ill.str.lower() == "yes")
    assert "letter case count as one" in preparation.notes[0]


def test_clusters_keep_their_digits(case):
    assert case("cluster-labels", cluster="household")[1].sampling.n_clusters == 20


@pytest.mark.parametrize("role", ["cluster", "strata", "categorical"])
@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1.1", "1.10", "2"], [0, 1, 2]),
        (["a", "A", "b"], [0, 0, 1]),
        (["AA", "Aa", "aa"], [0, 1, 2]),
    ],
)
def test_labels_are_neither_numbers_nor_split_by_case(role, labels, expected, frame, fit, write):
    frame["g"] = np.resize(labels, 30)
    dataset, preparation = fit(frame, covariates=[], **{role: "g"})
    found = (
        dataset.covariates
        if role == "categorical"
        else dataset.carried["cluster" if role == "cluster" else "stratum"]
    )
    found = np.unique(found, axis=0, return_inverse=True)[1]
    np.testing.assert_array_equal(pd.factorize(found)[0], np.resize(expected, 30))
    new = apply_preparation(preparation, [write(frame[1:2])], ["2,4-D"])
    np.testing.assert_array_equal(new.covariates, dataset.covariates[1:2])


def test_a_rule_and_a_join_see_through_letter_case(frame, fit, write, assert_clean):
    assert len(fit(frame.assign(sex=np.resize([*"FfM"], 30)), keep="sex == F")[0].y) == 20
    lab = frame.iloc[:, [0, 4, 5, 6, 7]].assign(
        id=frame.id.mask(frame.age > 40, frame.id.str.lower())
    )
    dataset, preparation = fit(frame.iloc[:, :4], write(lab, "lab.csv"))
    assert_clean(dataset)
    assert "another letter case" in preparation.warnings[0]
    assert "letter case: s2" in fit(frame.replace("S1", "s2"))[1].warnings[0]
