"""Each error's advice, followed."""

import numpy as np
import pytest
import yaml

from l0fusion import L0FusionError
from l0fusion.config import parse_override, read_config, resolve
from l0fusion.data import Preparation, apply_preparation

GROUPS = np.resize(["case", "control", "adenoma", "case"], 30)
GAPS = np.resize([1.5, np.nan, np.nan, 2.5, np.nan], 30) + np.arange(30) % 4
ZEROS = np.resize([0, 1.5, 2.5, 4], 30)
CENSORED = np.resize(["<LOD", 1.5, 2.5, 4], 30)
LOGS = {"log_features": True}

# The columns added, the settings that fail, what the error must name, and the settings it advises.
CASES = [
    ({"g": np.resize(GROUPS[:2], 30)}, {"outcome": "g"},
     "binomial`, `data.positive`", {"family": "binomial", "positive": "case"}),
    ({"g": GROUPS}, {"outcome": "g"}, r"binomial`, `data.positive` and `data.keep: \['g in",
     {"family": "binomial", "positive": "case", "keep": "g in [case, control]"}),
    ({"z": np.nan}, {"covariates": ["age", "z"], "impute": "median"},
     "covariate 'z' is empty.*out of `--covariates`", {"covariates": "age"}),
    ({"z": np.nan}, {"outcome": "z"}, "outcome 'z' is empty.*another outcome", {"outcome": "bmi"}),
    ({"z": GAPS}, {"covariates": "z"}, "impute: multiple.*max_row_loss: 1", {"max_row_loss": 1}),
    ({"z": GAPS}, {}, "max_missing: 0.2", {"max_missing": 0.2}),
    ({"z": GAPS}, {}, "impute: multiple`, `median", {"impute": "median"}),
    ({"z": GAPS}, {}, "data.exclude", {"exclude": "z"}),
    ({"z": ZEROS}, LOGS, "zero_is_missing: true.*impute: half_minimum",
     {"zero_is_missing": True, "impute": "half_minimum"}),
    ({"z": np.where(ZEROS, ZEROS, -9)}, LOGS, r"data.missing_values: \{'z'",
     {"missing_values": {"z": [-9]}}),
    ({"z": ZEROS, "w": ZEROS - 3}, LOGS, "log_offset` above 3", {"log_offset": 3.1}),
    ({"z": ZEROS}, {"outcome": "z", "log_outcome": True}, "log_outcome_offset` above 0",
     {"log_outcome_offset": 1}),
    ({"z": CENSORED}, {}, "below_limit` to limit_over_sqrt2.*detection_limits",
     {"below_limit": "limit_over_sqrt2", "detection_limits": {"z": 1}}),
    ({"z": np.resize(["1", "2", "3+"], 30)}, {"covariates": "z"}, "data.categorical",
     {"categorical": "z"}),
    ({"z": np.resize(["1,234", "2.5"], 30)}, {}, "data.thousands", {"thousands": ","}),
    ({"id": np.arange(30) // 2}, {}, "--cluster id", {"cluster": "id"}),
    ({"w": GAPS}, {"weights": "w"}, r"data.keep: \['w > 0'\]", {"keep": "w > 0"}),
    ({}, {"family": "binomial"}, "data.cutoff", {"cutoff": 25}),
]  # fmt: skip


@pytest.mark.parametrize(("columns", "failing", "advice", "cure"), CASES)
def test_the_advice_helps(columns, failing, advice, cure, frame, fit):
    table = frame.assign(**columns)
    with pytest.raises(L0FusionError, match=advice):
        fit(table, **failing)
    assert len(fit(table, **failing | cure)[0].y) >= 12


@pytest.mark.parametrize("is_turned", [False, True])
def test_the_entry_that_an_error_offers_works(is_turned, frame, fit, write, assert_clean, tmp_path):
    lab = frame.drop(columns=["bmi", "age", "site"])
    if is_turned:
        lab = lab.set_index(lab.id + ".mzML Peak area").iloc[:, 1:].T.reset_index(names="name")
    with pytest.raises(L0FusionError, match=r"entry in `data.files`") as caught:
        fit(frame.iloc[:, :4], write(lab.rename(columns={"id": "Sample Name"}), "lab.csv"))
    entry = yaml.safe_load("{" + str(caught.value).partition("{")[2].removesuffix("."))
    assert_clean(fit(frame.iloc[:, :4], entry | {"path": str(tmp_path / entry["path"])})[0])


def test_zeros_count_as_missing_in_features_only_and_in_new_files(frame, fit, write):
    table = frame.assign(z=ZEROS, age=ZEROS)
    settings = {"zero_is_missing": True, "impute": "half_minimum", "scale": "none"}
    dataset, preparation = fit(table, **settings)
    np.testing.assert_array_equal(dataset.X[:, -1], np.where(ZEROS, ZEROS, 0.75))
    np.testing.assert_array_equal(dataset.covariates[:, 0], ZEROS)
    stored = Preparation.model_validate_json(preparation.model_dump_json())
    assert stored.format_version == 2
    np.testing.assert_array_equal(
        apply_preparation(stored, [write(table)], ["z"]).X.T, dataset.X.T[-1:]
    )


@pytest.mark.parametrize(
    ("text", "groups"),
    [("1:3", [1, 2, 3]), ("2", [2]), ("2-3", [2, 3]), ("1,4", [1, 4]), ("[1:2, 5]", [1, 2, 5])],
)
def test_groups_as_a_range_or_one_number(text, groups, write):
    assert resolve({}, [parse_override(f"cv.groups={text}")]).cv.groups == groups
    assert resolve(read_config(write(f"cv:\n  groups: {text}\n"))).cv.groups == groups


def test_names_and_ids_are_not_taken_for_other_numbers():
    texts = ["data.features=[18:1]", "data.keep=[010, 7]", "solver.time_limit=1:30"]
    config = resolve({}, list(map(parse_override, texts)))
    assert (config.data.features, config.data.keep) == (["18:1"], ["010", "7"])
    assert config.solver.time_limit == 90


@pytest.mark.parametrize(
    ("cells", "settings"),
    [
        *(([cell, 1.5, 2.5], {}) for cell in (">100", ">ULOQ", "trace", "12 mg", "-inf", "<LOD")),
        ([0, 1.5, 2.5], LOGS),
        ([0, 1.5, 2.5], {"outcome": "z", "log_outcome": True}),
        ([0.5, 1.5, 2], {"outcome": "z", "family": "poisson"}),
        ([0, 1, 2], {"event": "z", "family": "cox"}),
        ([1, ""], {"event": "z", "family": "cox"}),
        ([0, 1, 2], {"outcome": "z", "family": "binomial"}),
    ],
)
def test_no_error_advises_to_drop_rows_for_their_values(cells, settings, frame, fit):
    with pytest.raises(L0FusionError) as caught:
        fit(frame.assign(z=np.resize(cells, 30)), **settings)
    assert "missing_values" not in str(caught.value) and "max_row_loss" not in str(caught.value)


@pytest.mark.parametrize(
    ("cell", "settings"), [("refused", {}), (-1, {"outcome": "z", "family": "poisson"})]
)
def test_advice_on_a_code_spares_the_other_columns(cell, settings, frame, fit):
    frame["z"] = [cell, *np.arange(29) % 5]
    frame.loc[1, "100.10"], frame.loc[2:4, "site"] = -1, "refused"
    with pytest.raises(L0FusionError) as caught:
        fit(frame, **settings)
    entry = str(caught.value).partition("`data.missing_values: ")[2].partition("`")[0]
    assert len(fit(frame, missing_values=yaml.safe_load(entry), **settings)[0].y) == 29
