"""Files that R wrote, by r/make.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, describe

R = Path(__file__).parent / "r"
STUDY = pd.read_csv(R / "study.csv")
MATRIX = STUDY[["nmr.a", "nmr.b", "nmr.c"]]
PLAIN = {"covariates": [], "id": None, "scale": "none"}


@pytest.mark.parametrize("name", ["study.rds", "ascii.rds"])
def test_a_frame_is_read_as_r_writes_it(name, fit, write):
    roles = {"covariates": ["age", "site", "dose", "smoker"]}
    expected, _ = fit(R / "study.csv", categorical="dose", exclude="drinks", **roles)
    dataset, preparation = fit(write((R / name).read_bytes(), "no_suffix"), **roles)
    assert dataset.feature_names == ["lead", "nmr.a", "nmr.b", "nmr.c", "z"]
    assert dataset.covariate_names == expected.covariate_names
    assert "site[Zürich]" in dataset.covariate_names
    assert dataset.sample_ids == list(STUDY.id[1:])
    np.testing.assert_allclose(dataset.X, expected.X, atol=1e-12)
    np.testing.assert_array_equal(dataset.covariates, expected.covariates)
    assert preparation.labels == {"lead": "Blood lead"}
    assert "1 date column (seen)" in describe(preparation)
    assert "left out remarks" in describe(preparation)


def test_a_stored_format_that_the_first_release_lacks_needs_format_2(fit):
    assert fit(R / "study.rds")[1].format_version == 1
    assert fit(R / "study.rds", format="r")[1].format_version == 2


def test_a_factor_is_never_a_number(fit):
    dataset, _ = fit(R / "study.rds", covariates="drinks")
    assert dataset.covariate_names == ["drinks[1]", "drinks[2+]"]
    assert "dose" not in dataset.feature_names
    assert not fit(R / "study.rds", covariates=[], exclude="age")[1].warnings
    assert fit(R / "study.rds", covariates=[], cluster="drinks")[1].sampling.n_clusters == 3


@pytest.mark.parametrize(
    "entry", [{"sheet": "peaks", "layout": "samples_in_columns"}, {"sheet": "lab$matrix"}]
)
def test_objects_of_a_workspace_are_joined_on_their_names(entry, fit):
    path = str(R / "workspace.RData")
    dataset, preparation = fit({"path": path, "sheet": "people"}, {"path": path, **entry}, **PLAIN)
    np.testing.assert_array_equal(dataset.X, MATRIX)
    np.testing.assert_array_equal(dataset.y, STUDY.bmi)
    new = apply_preparation(preparation, [Path(path)], ["b"])
    assert dict(zip(new.sample_ids, new.X[:, 0], strict=True))["S2"] == MATRIX.iloc[1, 1]


def test_an_unclear_object_is_asked_for(fit):
    with pytest.raises(L0FusionError, match=r"several objects: people, peaks, lab\$matrix.*sheet"):
        fit(R / "workspace.RData", outcome="other", **PLAIN)
    dataset, preparation = fit(R / "workspace.RData", outcome="a", **PLAIN)
    assert dataset.feature_names == ["b", "c"]
    assert "read the object 'lab$matrix' and not people, peaks" in describe(preparation)


def test_a_vector_beside_a_matrix(fit):
    dataset, _ = fit(R / "vectors.rda", outcome="y", **PLAIN)
    assert dataset.feature_names == ["x.a", "x.b", "x.c"]
    np.testing.assert_array_equal(np.c_[dataset.y, dataset.X], np.c_[STUDY.bmi, MATRIX])


def test_files_without_a_table(fit, write):
    with pytest.raises(L0FusionError, match="no data frame or matrix, only helper"):
        fit(R / "no_table.RData")
    with pytest.raises(L0FusionError, match=r"Cannot read cut\.rds"):
        fit(write((R / "study.rds").read_bytes()[:300], "cut.rds"))


@pytest.mark.parametrize("name", ["odd.RData", "odd_ascii.rds"])
def test_short_forms_behind_objects_that_are_no_tables(name, fit):
    dataset, _ = fit(R / name, exclude=["coded", "text"], cluster="home", **PLAIN)
    assert dataset.feature_names == ["falling", "large", "sorted"]
    falling = np.arange(12, 0, -1)
    np.testing.assert_array_equal(dataset.X, np.c_[falling, 2**31 + falling, sorted(STUDY.lead)])
    assert len(set(dataset.cluster)) == 4
    assert fit(R / name, features="text", **PLAIN)[0].X[:, 0].tolist() == [*np.arange(2, 13) / 4]


def test_values_that_haven_declares_missing(fit):
    dataset, preparation = fit(R / "odd.RData", features="coded", **PLAIN)
    assert dataset.X[:, 0].tolist() == list(range(4, 13))
    assert "missing in coded (3 cells), answer (1 cell)" in describe(preparation)


def test_a_matrix_of_outcomes_beside_one_of_features(fit):
    path, roles = R / "matrices.rda", {"outcome": "time", "event": "status", "family": "cox"}
    dataset, preparation = fit(path, **roles, **PLAIN)
    np.testing.assert_array_equal(np.c_[dataset.y, dataset.X], np.c_[STUDY.bmi, MATRIX])
    assert dataset.event.tolist() == [1, 1, 0] * 4
    new = apply_preparation(preparation, [path], dataset.feature_names)
    np.testing.assert_array_equal(new.X, dataset.X)
