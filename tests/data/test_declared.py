"""What files declare of themselves: packing, types, labels and missing values."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, describe, prepare_cohort

PLAIN = {"covariates": [], "scale": "none"}


@pytest.fixture
def plain(frame):
    return frame.set_axis([*frame.columns[:4], *"abcd"], axis=1).drop(columns=["age", "site"])


def zipped(content, *names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content, name):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


PACKERS = {
    "gz": lambda content, name: gzip.compress(content),
    "bz2": lambda content, name: bz2.compress(content),
    "xz": lambda content, name: lzma.compress(content),
    "zst": lambda content, name: pa.compress(content, "zstd", asbytes=True),
    "zip": lambda content, name: zipped(content, f"data/{name}", f"__MACOSX/._{name}"),
    "tar.gz": tarred,
}
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xpt": pyreadstat.write_xport,
    "sav": pyreadstat.write_sav,
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=114),
    "parquet": pd.DataFrame.to_parquet,
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "npz": lambda table, path: np.savez(path, **{n: np.array(list(table[n])) for n in table}),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_in_every_packing(suffix, plain, fit, write, tmp_path):
    path = tmp_path / f"a.{suffix}"
    WRITERS[suffix](plain, str(path))
    for packing, pack in PACKERS.items():
        packed = write(pack(path.read_bytes(), path.name), f"{path.name}.{packing}")
        dataset, preparation = fit(packed, **PLAIN)
        np.testing.assert_array_equal(dataset.X, plain[list("abcd")])
        assert preparation.inputs[0].name == packed.name


def test_a_packed_sas_file(fit):
    path = Path(__file__).with_name("five_rows.sas7bdat.gz")
    assert fit(path, **PLAIN)[0].y.tolist() == [21.5, 24.25, 30, 27]


def test_an_archive_of_several_files_lists_them(fit, write):
    with pytest.raises(L0FusionError, match=r"a\.csv, b\.csv.*unpack"):
        fit(write(zipped(b"1", "a.csv", "b.csv"), "both.zip"))


@pytest.mark.parametrize("zero", [16.0**-65, 5.397605e-79, 5.4e-79])
def test_a_misread_sas_zero_is_zero(zero, plain, fit):
    plain.loc[[2, 5], "a"] = zero, 1e-78
    dataset, preparation = fit(plain, **PLAIN)
    assert dataset.X[[2, 5], 0].tolist() == [0, 1e-78]
    assert "1 value of 5.4e-79 as 0" in describe(preparation)


def test_values_that_spss_declares_missing(plain, fit, tmp_path):
    plain["site"] = ["X", *np.resize(["n", "s"], 29)]
    plain.loc[1:3, "a"] = 999, -8, -1
    ranges = {"a": [999, {"lo": -9, "hi": -1}], "site": ["X"]}
    labels = {"a": {999: "refused"}}
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(plain, path, missing_ranges=ranges, variable_value_labels=labels)
    dataset, preparation = fit(path, covariates="site")
    assert dataset.sample_ids == list(plain.id[4:])
    assert "missing in a (3 cells), site (1 cell)" in describe(preparation)


def test_statas_own_missing_values(plain, fit, tmp_path):
    table = plain.astype({"a": object})
    table.loc[0, "a"] = "b"
    pyreadstat.write_dta(table, tmp_path / "a.dta", missing_user_values={"a": ["b"]})
    assert fit(tmp_path / "a.dta", **PLAIN)[0].sample_ids == list(plain.id[1:])


def test_the_advice_on_a_labelled_code_spares_other_columns(plain, fit, tmp_path):
    plain.loc[0, "a"] = plain.loc[1, "b"] = 9
    pyreadstat.write_sav(plain, tmp_path / "a.sav", variable_value_labels={"a": {9: "refused"}})
    warning = fit(tmp_path / "a.sav", **PLAIN)[1].warnings[0]
    assert "a (9 = refused)" in warning and "`data.missing_values: {'a': [CODE]}`" in warning
    assert len(fit(tmp_path / "a.sav", missing_values={"a": [9]}, **PLAIN)[0].y) == 29


HOMES = ["1.1", "1.10", "007", "7", "1e3", "1000", str(2**60), str(2**60 + 1), "2.5", "2.50"]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "sav", "turned", "long"])
@pytest.mark.parametrize("role", ["cluster", "strata"])
def test_labels_of_the_design_stay_text(form, role, plain, fit, write, tmp_path):
    plain["Home"], entry = np.repeat(HOMES, 3), {}
    if form == "turned":
        path, entry = write(plain.set_index("id").T, index=True), {"layout": "samples_in_columns"}
    elif form == "long":
        path = write(plain.melt(["id", "bmi", "Home"]))
        entry = {"layout": "long", "name_column": "variable", "value_column": "value"}
    else:
        WRITERS[form](plain, str(path := tmp_path / f"a.{form}"))
    _, preparation = fit(path, **{role: "home"}, **entry, **PLAIN)
    for sampling in (preparation.sampling, prepare_cohort(preparation, [path], ["a"]).sampling):
        assert (sampling.n_clusters if role == "cluster" else sampling.n_strata) == 10


def test_long_ids_stored_as_decimals(plain, fit, tmp_path):
    ids = [10**19 + n for n in range(30)]
    plain.assign(id=list(map(Decimal, ids))).to_parquet(tmp_path / "a.parquet")
    assert fit(tmp_path / "a.parquet", **PLAIN)[0].sample_ids == list(map(str, ids))


ARFF = r"""% A comment, with commas

@RELATION 'a study'
@attribute id string
@ATTRIBUTE 'lead, µg'	REAL % in blood
@attribute bmi numeric
@attribute site{north,'St. John\'s, east'}
@attribute dose {1, 5}
@attribute year date "yyyy"
@DATA
007, 1.5, 21, north, 1, 2001
% another
'7',2.5,25,'St. John\'s, east',5,"2002"
S3,?,22,north,5,2003
{0 S4, 2 30, 5 2004}
{0 "S 5",1 4,2 27,3 "St. John's, east",4 5,5 ?}
S6	0.5	24	north	5	2001
"""


def test_arff(fit, write):
    path = write(ARFF, "study.arff")
    dataset, preparation = fit(path, covariates="site", scale="none")
    assert dataset.sample_ids == ["007", "7", "S4", "S 5", "S6"]
    assert dataset.feature_names == ["lead, µg"]
    assert np.c_[dataset.X, dataset.y].tolist() == [
        [1.5, 21],
        [2.5, 25],
        [0, 30],
        [4, 27],
        [0.5, 24],
    ]
    assert preparation.covariates[0].levels == ["north", "St. John's, east"]
    assert "1 date column (year)" in describe(preparation)
    assert fit(path, covariates="dose")[0].covariates[:, 0].tolist() == [0, 1, 0, 1, 1]
    assert apply_preparation(preparation, [path], ["lead, µg"]).X[0, 0] == 1.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@DATA", "", "no @data line"),
        ("S3,?,", "S3,", "line 14 has 5 cells"),
        ("5,2003", "5,2003,{2}", "line 14 ends in a weight"),
        ("5 2004", "6 2004", "line 15 does not pair"),
        ("id string", "id relational", "holds a table"),
    ],
)
def test_faults_of_arff(old, new, message, fit, write):
    with pytest.raises(L0FusionError, match=message):
        fit(write(ARFF.replace(old, new), "study.arff"))


def test_fixed_widths_are_named(plain, fit, write):
    assert len(fit(write(plain.to_string(index=False)), **PLAIN)[0].y) == 30
    digits = "".join(f"{n:05}{7 * n:04}{n % 2}\n" for n in range(30))
    headless = plain.to_string(index=False, header=False)
    plain.loc[4, "b"] = np.nan
    for text in (digits, headless, plain.to_string(index=False, na_rep="")):
        with pytest.raises(L0FusionError, match=r"fixed-width.*save it as CSV"):
            fit(write(text, "study.dat"), **PLAIN)
