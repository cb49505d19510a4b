import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import Dataset, Preparation, apply_preparation

DESIGN = {"weights": "w", "cluster": "psu", "strata": "stratum"}


@pytest.fixture
def survey(frame):
    """Two strata of three clusters of five rows, with the clusters called 1, 2, 3 in each."""
    return frame.assign(
        w=np.resize([1.0, 4, 2, 3], 30),
        psu=np.tile(np.repeat([1, 2, 3], 5), 2),
        stratum=np.repeat([94, 95], 15),
    )


def test_the_fitted_rows_are_a_domain_of_the_design(survey, fit, write, tmp_path):
    survey.loc[:4, ["w", "site"]] = 0, "Chur"
    survey.loc[15:19, ["w", "bmi"]] = np.nan
    survey.loc[25:, "age"] = 5
    dataset, preparation = fit(survey, keep="age >= 18", features="*", **DESIGN)
    dataset.save(tmp_path)
    carried, used = Dataset.load(tmp_path).carried, survey.iloc[np.r_[5:15, 20:25]]
    assert len(dataset.feature_names) == 4
    np.testing.assert_allclose(carried.pop("weights"), used.w / used.w.mean())
    assert {role: (codes.dtype, codes[::5].tolist()) for role, codes in carried.items()} == {
        "cluster": (np.int64, [0, 1, 2]),
        "stratum": (np.int64, [0, 0, 1]),
        "stratum_size": (np.int64, [3, 3, 3]),
    }
    counts = preparation.sampling
    assert (counts.n_clusters, counts.n_clusters_full, counts.n_zero_weight) == (3, 6, 5)
    assert [(loss.n_rows, loss.reason) for loss in preparation.row_losses] == [
        (5, "outside the rule “age >= 18”"),
        (5, "of weight 0"),
        (5, "with missing values"),
    ]
    new = apply_preparation(preparation, [write(survey)], dataset.feature_names)
    np.testing.assert_array_equal(new.X[new.complete], dataset.X)
    assert set(fit(survey, weights="w")[0].stratum_size) == {30}


@pytest.mark.parametrize("unit", [1, 0.1, 1e80])
def test_whole_weights_impute_and_scale_like_repeated_rows(unit, survey, fit):
    survey.loc[[3, 8], "2,4-D"] = np.nan
    copies = survey.loc[survey.index.repeat(survey.w)].drop(columns=["w", "id"])
    _, expected = fit(copies, id=None, impute="median")
    _, found = fit(survey.assign(w=survey.w * unit), weights="w", impute="median")
    for field in ("fill_values", "centres", "scales"):
        assert getattr(found, field) == pytest.approx(getattr(expected, field), rel=1e-12)


@pytest.mark.parametrize(
    ("column", "rows", "value", "message"),
    [
        ("w", [3], -1, r"table\.csv: column 'w', row 4 .*negative.*data\.keep: \['w > 0'\]"),
        ("w", [3], np.nan, r"row 4 .*weight is missing.*data\.keep"),
        ("w", slice(None), 0, "every weight in 'w' is 0"),
        ("psu", [3], np.nan, "cluster is missing.*psu is not missing"),
        ("stratum", [3], np.nan, "stratum is missing"),
        ("psu", slice(None), 1, "one cluster in every stratum"),
        ("psu", [3], 2.0**60, "more digits"),
    ],
)
def test_a_broken_design_is_refused(column, rows, value, message, survey, fit):
    survey = survey.astype({column: float})
    survey.loc[rows, column] = value
    with pytest.raises(L0FusionError, match=message):
        fit(survey, **DESIGN)


def test_roles_of_design_columns(survey, fit):
    assert fit(survey, strata="site")[0].covariate_names[1] == "site[St Gallen]"
    with pytest.raises(L0FusionError, match="both a feature and the weight;"):
        fit(survey, features=["w"], **DESIGN)
    survey.loc[15:, "psu"] = 1
    assert "strata with one cluster: 95" in fit(survey, **DESIGN)[1].warnings[0]


def test_people_join_their_visits(frame, fit, write):
    people = write(frame[["id", "age", "site"]][:10], "people.csv")
    rows = frame.drop(columns=["age", "site"]).assign(id=np.tile(frame.id[:10], 3))
    visits = write(rows, "visits.csv")
    dataset, preparation = fit(people, visits, cluster="ID")
    np.testing.assert_array_equal(dataset.y, frame.bmi.to_numpy().reshape(3, 10).T.ravel())
    np.testing.assert_array_equal(dataset.covariates[:, 0], frame.age[:10].repeat(3))
    assert len(set(zip(dataset.cluster, dataset.sample_ids, strict=True))) == 10
    assert dataset.cluster.max() == 9
    stored = Preparation.model_validate_json(preparation.model_dump_json())
    new = apply_preparation(stored, [people, visits], dataset.feature_names)
    np.testing.assert_array_equal(new.y, frame.bmi)
    np.testing.assert_array_equal(new.covariates[:, 0], np.tile(frame.age[:10], 3))
    with pytest.raises(L0FusionError, match=r"visits\.csv has duplicate IDs.*--cluster id"):
        fit(people, visits)
    with pytest.raises(L0FusionError, match="cannot be paired"):
        fit(people, visits, write(rows[["id"]].assign(z=range(30)), "more.csv"), cluster="id")


@pytest.mark.parametrize(
    ("change", "flag", "cure"),
    [
        (lambda f: f.assign(subject=np.tile(f.id[:10], 3)), "--cluster subject", "subject"),
        (lambda f: pd.concat([f, f[:2].assign(id=["A", "B"])]), "2 rows (A = S1, B = S2)", "site"),
        (lambda f: f.assign(SDMVPSU=np.resize([1, 2], 30)), "--cluster", "SDMVPSU"),
    ],
)
def test_an_undeclared_cluster_is_noticed(change, flag, cure, frame, fit):
    [warning] = fit(change(frame))[1].warnings
    assert flag in warning
    assert not fit(change(frame), cluster=cure)[1].warnings


def test_rows_that_are_equal_by_chance_are_no_copies(fit):
    coarse = pd.DataFrame(np.random.default_rng(0).integers(0, 12, (400, 3)), columns=[*"aby"])
    assert coarse.duplicated().sum() > 20
    assert not fit(coarse, id=None, outcome="y", covariates=[])[1].warnings
