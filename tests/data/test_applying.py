import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import Preparation, apply_preparation

NEEDED = ["100.10", "PC[34:1]"]
ROLES = ["id", "bmi", "age", "site"]


def saved(method, suffix, **options):
    def save(frame, folder):
        getattr(frame, method)(folder / f"new.{suffix}", **options)
        return [folder / f"new.{suffix}"]

    return save


def two_files(frame, folder):
    frame[ROLES].to_csv(folder / "people.csv", index=False)
    frame.drop(columns=ROLES[1:])[::-1].set_index("id").T.to_csv(folder / "lab.csv")
    return [folder / "people.csv", folder / "lab.csv"]


as_csv = saved("to_csv", "csv", index=False)
FORMS = {
    "csv": as_csv,
    "continental": saved("to_csv", "csv", sep=";", decimal=",", encoding="cp1252"),
    "excel": saved("to_excel", "xlsx", startrow=2),
    "parquet": saved("to_parquet", "parquet"),
    "other order and case": lambda f, at: as_csv(f.iloc[:, ::-1].rename(columns=str.upper), at),
    "only what is needed": lambda f, at: as_csv(f[ROLES + NEEDED], at),
    "samples in columns": lambda f, at: saved("to_csv", "csv")(f.set_index("id").T, at),
    "long": lambda f, at: as_csv(
        f.melt(ROLES, var_name="what").loc[:, ["id", "what", "value", *ROLES[1:]]], at
    ),
    "two files": two_files,
}


@pytest.mark.parametrize("fitted_as", ["csv", "long", "columns"])
@pytest.mark.parametrize("form", FORMS)
def test_any_form_reproduces_the_fitted_matrix(fitted_as, form, frame, write, fit, tmp_path):
    frame.loc[2, "100.10"] = np.nan
    table, layout = {
        "csv": (frame, {}),
        "long": (
            frame.melt(ROLES),
            {"layout": "long", "name_column": "variable", "value_column": "value"},
        ),
        "columns": (write(frame.set_index("id").T, index=True), {"layout": "samples_in_columns"}),
    }[fitted_as]
    dataset, preparation = fit(
        table, impute="median", log_features=True, log_outcome=True, **layout
    )
    preparation.save(tmp_path / "preparation.json")
    stored = Preparation.load(tmp_path / "preparation.json")
    new = apply_preparation(stored, FORMS[form](frame, tmp_path), NEEDED)
    assert new.sample_ids == dataset.sample_ids
    assert new.complete.all()
    np.testing.assert_array_equal(new.X, dataset.X[:, [2, 0]])
    np.testing.assert_array_equal(new.covariates, dataset.covariates)
    np.testing.assert_array_equal(new.y, dataset.y)


def test_dropped_rows_are_told_from_fitted_ones(frame, write, fit):
    frame.loc[0, "bmi"] = frame.loc[1, "2,4-D"] = frame.loc[2, "100.10"] = np.nan
    frame.loc[3, ["site", "bmi"]] = ["Basel", np.nan]
    frame.loc[4, ["100.10", "bmi"]] = [0, np.nan]
    frame["months"] = (12 * frame.age).mask(frame.index == 5)
    dataset, preparation = fit(frame, covariates=["age", "site", "months"], log_features=True)
    new = apply_preparation(preparation, [write(frame)], NEEDED)
    assert list(frame.id[new.complete]) == dataset.sample_ids == list(frame.id[6:])
    assert [row for row, problem in enumerate(new.problems) if problem] == [2, 3, 4]
    assert new.problems[2] == "100.10 is missing"
    assert list(np.flatnonzero(np.isnan(new.X).any(axis=1))) == [2, 3, 4]


def test_one_row_without_outcome_or_id(frame, write, fit):
    dataset, preparation = fit(frame)
    row = frame[7:8].drop(columns=["id", "bmi"]).assign(**{"2,4-D": "broken", "site": "BERN"})
    new = apply_preparation(preparation, [write(row)], NEEDED)
    assert (new.y, new.id_name, new.problems) == (None, None, [""])
    np.testing.assert_array_equal(new.X, dataset.X[7:8, [2, 0]])
    np.testing.assert_array_equal(new.covariates, dataset.covariates[7:8])


def test_a_sample_absent_from_a_file_is_not_imputed(frame, write, fit):
    _, preparation = fit(frame, impute="median")
    files = [write(frame[ROLES], "a.csv"), write(frame[["id", *NEEDED]][1:], "b.csv")]
    assert apply_preparation(preparation, files, NEEDED).problems[:2] == ["not in b.csv", ""]


def test_stored_options_are_tried_first(frame, write, fit):
    frame["100.10"] = 1000 + 31 * np.arange(30)
    grouped = write(frame.assign(**{"100.10": frame["100.10"].map("{:,}".format)}), "a.csv")
    dataset, preparation = fit(grouped, thousands=",")
    for path in (grouped, write(frame, sep=";", decimal=",")):
        np.testing.assert_array_equal(
            apply_preparation(preparation, [path], NEEDED).X, dataset.X[:, [2, 0]]
        )


def test_arrays_are_matched_by_width(frame, write, fit, tmp_path):
    matrix, people = frame.iloc[:, 4:].to_numpy(), write(frame[ROLES], "people.csv")
    np.save(tmp_path / "X.npy", matrix)
    np.save(tmp_path / "narrow.npy", matrix[:, 1:])
    names = write("\n".join(frame.columns[4:]), "names.txt")
    for files in ([frame], [{"path": str(tmp_path / "X.npy"), "column_names": str(names)}, people]):
        dataset, preparation = fit(*files)
        new = apply_preparation(preparation, [people, tmp_path / "X.npy"], NEEDED)
        np.testing.assert_array_equal(new.X, dataset.X[:, [2, 0]])
        with pytest.raises(L0FusionError, match=r"3 unnamed columns.*fitted to 4"):
            apply_preparation(preparation, [people, tmp_path / "narrow.npy"], NEEDED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns=["100.10", "age"]), r"needs 2 columns .*: 100\.10, age"),
        (lambda f: f.replace("Bern", "Basel"), r"'site', row 2 .*unseen category 'Basel'.*Bern"),
        (lambda f: f.assign(age="old"), "'old', which is not a number"),
        (lambda f: f.assign(**{"100.10": np.inf}), "infinite"),
        (lambda f: pd.concat([f, f]), "duplicate IDs"),
    ],
)
def test_unusable_new_files(change, message, frame, write, fit):
    _, preparation = fit(frame)
    with pytest.raises(L0FusionError, match=message):
        apply_preparation(preparation, [write(change(frame))], NEEDED)


def test_a_twin_in_another_letter_case_is_no_substitute(frame, write, fit):
    table = frame.assign(co=np.sin(frame.age), CO=np.cos(frame.age))
    with pytest.raises(L0FusionError, match=r"needs 1 column .*: CO"):
        apply_preparation(fit(table)[1], [write(table.drop(columns="CO"))], ["CO"])
