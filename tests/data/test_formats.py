import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from l0fusion import L0FusionError
from l0fusion.data import DataSettings, PreprocessSettings, limits, prepare

NO_ROLES = {"id": None, "covariates": []}


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["A1"] = "A title"
    return path


def test_excel_finds_the_only_sheet_that_fits(frame, fit, assert_clean, tmp_path):
    legend = pd.DataFrame({"column": list(frame), "meaning": "something"})
    dataset, preparation = fit(workbook(tmp_path / "a.xlsx", legend=legend, values=frame))
    assert_clean(dataset)
    assert preparation.inputs[0].read_as == "Excel, sheet values"


def test_excel_with_two_fitting_sheets_needs_a_choice(frame, fit, assert_clean, tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=frame[:10], New=frame)
    with pytest.raises(L0FusionError, match=r"old, New.*`data.sheet`"):
        fit(path)
    with pytest.raises(L0FusionError, match="no sheet 0"):
        fit(path, sheet=0)
    assert_clean(fit(path, sheet="new")[0])
    assert_clean(fit({"path": str(path), "sheet": 2}, sheet=1)[0])


def test_content_wins_over_the_suffix(frame, write, fit, assert_clean, tmp_path):
    assert_clean(fit(write(frame, "export.xls", sep="\t"))[0])
    assert_clean(fit(workbook(tmp_path / "a.xlsx", a=frame).rename(tmp_path / "a.csv"))[0])


def test_a_sheet_with_a_far_cell_is_refused(fit, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(L0FusionError, match="too large"):
        fit(tmp_path / "a.xlsx")


def test_parquet_with_an_index_and_categories(frame, fit, assert_clean, tmp_path):
    table = frame.astype({"site": "category", "age": "Int64"}).set_axis(np.arange(30) ** 2)
    table.assign(day=pd.Timestamp("2020-01-01"), flag=True).to_parquet(tmp_path / "a.parquet")
    assert_clean(fit(tmp_path / "a.parquet")[0])


@pytest.mark.parametrize(
    ("suffix", "writer"), [("XPT", "write_xport"), ("dta", "write_dta"), ("sav", "write_sav")]
)
def test_statistical_formats(suffix, writer, frame, fit, tmp_path):
    table = frame.set_axis([*frame.columns[:4], *"abcd"], axis=1)
    table.loc[0, "a"], table.loc[1, "b"] = 0.0, np.nan
    getattr(pyreadstat, writer)(table, str(tmp_path / f"a.{suffix}"))
    dataset, _ = fit(tmp_path / f"a.{suffix}", scale="none")
    assert dataset.X[0, 0] == 0
    np.testing.assert_array_equal(dataset.X, table.drop(1)[list("abcd")])
    assert dataset.covariate_names == ["age", "site[St Gallen]", "site[Zürich]"]


def test_sas7bdat(write, fit):
    # Made with ReadStat's C writer, which pyreadstat does not wrap for this format.
    packed = Path(__file__).with_name("five_rows.sas7bdat.gz").read_bytes()
    path = write(gzip.decompress(packed), "lab.sas7bdat")
    dataset, _ = fit(path, covariates=["site"], scale="none")
    assert dataset.sample_ids == ["S1", "S2", "S4", "S5"]
    assert dataset.covariate_names == ["SITE[Zürich]"]
    assert dataset.y.tolist() == [21.5, 24.25, 30, 27]
    assert dataset.X[:, 0].tolist() == [0, 1.5, -3, 0.125]


def test_value_labels_make_a_category(frame, fit, tmp_path):
    table = frame.set_axis([*frame.columns[:4], *"abcd"], axis=1).astype({"site": "category"})
    table.to_stata(tmp_path / "a.dta", version=118)
    dataset, _ = fit(tmp_path / "a.dta", reference={"site": "Zürich"})
    assert dataset.covariate_names == ["age", "site[Bern]", "site[St Gallen]"]
    assert dataset.feature_names == list("abcd")


def test_numpy_matrix_beside_a_table(frame, write, fit, assert_clean, tmp_path):
    np.save(tmp_path / "X.npy", frame.iloc[:, 4:].to_numpy().T)
    names = write("\n".join(frame.columns[4:]), "names.txt")
    matrix = {"path": str(tmp_path / "X.npy"), "column_names": str(names)}
    with pytest.raises(L0FusionError, match="30 columns but 4 names"):
        fit(matrix, frame.iloc[:, :4])
    assert_clean(fit(matrix | {"layout": "samples_in_columns"}, frame.iloc[:, :4])[0])


def test_numpy_archive(frame, fit, assert_clean, tmp_path):
    text = {key: frame[key].to_numpy(dtype=str) for key in ("id", "site")}
    names = np.array(list(frame.columns[4:]))
    X = frame.iloc[:, 4:].to_numpy()
    np.savez(tmp_path / "a.npz", X=X, feature_names=names, bmi=frame.bmi, age=frame.age, **text)
    assert_clean(fit(tmp_path / "a.npz")[0])


def test_numpy_vectors_are_named_by_their_file(frame, fit, tmp_path):
    np.save(tmp_path / "X.npy", frame.iloc[:, 4:].to_numpy(dtype=np.float32))
    np.save(tmp_path / "bmi.npy", frame.bmi)
    dataset, _ = fit(tmp_path / "X.npy", tmp_path / "bmi.npy", **NO_ROLES)
    assert (dataset.feature_names, dataset.X.dtype) == (["x1", "x2", "x3", "x4"], np.float64)
    np.save(tmp_path / "bmi.npy", frame.bmi[1:])
    with pytest.raises(L0FusionError, match="29 rows must match the 30"):
        fit(tmp_path / "X.npy", tmp_path / "bmi.npy", **NO_ROLES)


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.array([{}]), "pickled"), (np.ones((2, 2, 2)), "shape"), (np.ones((2, 2)) * 1j, "real")],
)
def test_unusable_arrays(array, message, fit, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(L0FusionError, match=message):
        fit(tmp_path / "a.npy")


def test_an_array_beyond_the_free_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e7)
    np.save(tmp_path / "a.npy", np.eye(3000, dtype=np.int8))
    with pytest.raises(L0FusionError, match="GB of memory"):
        prepare(DataSettings(files=tmp_path / "a.npy", outcome="x1"), PreprocessSettings())


@pytest.mark.parametrize("suffix", ["xlsx", "xpt", "sas7bdat", "dta", "sav", "parquet", "npy"])
def test_damaged_files_are_named(suffix, write, fit):
    with pytest.raises(L0FusionError, match=f"broken.{suffix}"):
        fit(write(b"not what it claims" * 100, f"broken.{suffix}"))


def test_missing_file_and_folder(fit, tmp_path):
    with pytest.raises(L0FusionError, match=r"not found: .*absent\.csv"):
        fit(tmp_path / "absent.csv")
    with pytest.raises(L0FusionError, match="is a folder"):
        fit(tmp_path)
