import bz2
import csv
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import describe, limits


def text(frame, **options):
    return frame.to_csv(**{"index": False} | options)


def each_line(content, change):
    return "".join(change(line) + "\n" for line in content.splitlines())


FORMS = {
    "plain": text,
    "tabs": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "spaces": lambda f: text(f, sep=" "),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "byte-order mark": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda f: text(f).encode("utf-16-be"),
    "utf-16 gzip": lambda f: gzip.compress(text(f).encode("utf-16")),
    "windows": lambda f: text(f, sep=";", decimal=",").encode("cp1252"),
    "mixed encodings": lambda f: text(f).encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": lambda f: text(f).replace("é", "e\u0301").replace("ü", "u\u0308", 1),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "title": lambda f: "Lipid study, 2020\n\n" + text(f),
    "padded title": lambda f: "Study,,,,,,,\nOutcome:,bmi,,,,,,\n,,,,,,,\n" + text(f),
    "title with many commas": lambda f: "Lipids, by age, site, lab, run, year, all\n" + text(f),
    "title over semicolons": lambda f: "Study, final\n" + text(f, sep=";", decimal=","),
    "long preamble": lambda f: "# exported by the instrument\n" * 60 + text(f),
    "sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "empty rows": lambda f: text(f).replace("\nS5,", "\n\n,,,,,,,\n  \nS5,") + ",,,\n\n",
    "empty columns": lambda f: each_line(text(f), lambda line: f",{line},,"),
    "comma after rows": lambda f: each_line(text(f), lambda line: line + "," * (line[0] == "S")),
    "padding": lambda f: each_line(text(f, sep=";"), lambda x: x.replace(";", "\xa0 ; ")),
    "pandas index": lambda f: text(f, index=True),
    "index saved twice": lambda f: text(f.reset_index(names="Unnamed: 0"), index=True),
    "row numbers with gaps": lambda f: text(f.set_axis(2 * f.index + 1).reset_index(names="X")),
    "reset index": lambda f: text(f.reset_index()),
    "write.table": lambda f: text(f.set_axis(f.index + 1), index=True, index_label=False, sep="\t"),
    "line break in a name": lambda f: text(f.rename(columns={"caféine (µg)": "caféine\n(µg)"})),
    "quotes and lines in a remark": lambda f: text(f.assign(remark='a "b",\n\nc')),
    "stray quote": lambda f: each_line(text(f, sep="\t"), lambda line: line + '\t5" disc'),
    "dates": lambda f: text(f.assign(day="2020-01-31", hour="12:30")),
    "totals": lambda f: text(
        pd.concat([f, f.select_dtypes("number").agg(["sum", "max"]).assign(id=["Total", "Max"])])
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, frame, write, fit, assert_clean):
    assert_clean(fit(write(FORMS[form](frame)))[0])


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_come_back_exactly(options, write, fit, monkeypatch):
    monkeypatch.setattr("l0fusion.data.reading.formats.grid.BLOCK_CELLS", 1000)
    random = np.random.default_rng(0)
    values = random.standard_normal((200, 40)) * 10.0 ** random.integers(-30, 30, (200, 40))
    path = write(pd.DataFrame(values), **options)
    dataset, _ = fit(path, id=None, outcome="0", covariates=[], scale="none")
    np.testing.assert_array_equal(np.column_stack([dataset.y, dataset.X]), values)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", ".", "NULL", "#N/A", "None", "-"])
def test_spellings_of_missing(spelling, frame, write, fit):
    frame.loc[4, "2,4-D"] = np.nan
    dataset, _ = fit(write(frame, na_rep=spelling))
    assert dataset.sample_ids == list(frame.id.drop(4))


def test_thousands_are_never_guessed(frame, write, fit):
    counts = 1001 + 37 * np.arange(30) ** 2
    path = write(frame.assign(count=[f"{count:,}" for count in counts]))
    with pytest.raises(L0FusionError, match=r"'1,001'.*`data.thousands`"):
        fit(path)
    np.testing.assert_array_equal(fit(path, thousands=",", scale="none")[0].X[:, -1], counts)


def test_points_among_decimal_commas_are_refused(frame, write, fit):
    path = write(frame.assign(count=[f"1.{n}" for n in range(100, 130)]), sep=";", decimal=",")
    with pytest.raises(L0FusionError, match=r"'1\.100'.*`data.thousands`"):
        fit(path)
    assert fit(path, thousands=".", scale="none")[0].X[0, -1] == 1100


def test_marks_that_nothing_settles_give_a_warning(write, fit):
    _, preparation = fit(write("bmi;a\n1;1.200\n2;3.400\n4;2.100\n"), id=None, covariates=[])
    assert "1.200 are ambiguous" in preparation.warnings[0]


def test_another_code_page_needs_the_setting(frame, write, fit):
    path = write(text(frame.iloc[:, :6].rename(columns={"bmi": "вес"})).encode("cp1251", "replace"))
    with pytest.raises(L0FusionError, match=r"data\.encoding"):
        fit(path, outcome="вес")
    np.testing.assert_array_equal(fit(path, outcome="вес", encoding="cp1251")[0].y, frame.bmi)


def test_header_row_overrides_detection(frame, write, fit, assert_clean):
    assert_clean(fit(write("id,bmi,age,site,a,b,c,d\n" + text(frame)), header_row=2)[0])


def test_a_skipped_title_is_reported(frame, write, fit):
    assert "header is line 2" in describe(fit(write("Study\n" + text(frame)))[1])


def test_ids_keep_their_spelling(frame, fit):
    ids = ["007", "7", "1e5", "1.10", "1.1", *(str(2**60 + n) for n in range(25))]
    assert fit(frame.assign(id=ids).iloc[:, ::-1])[0].sample_ids == ids


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: "", "is empty"),
        (lambda t: "\n\n", "is empty"),
        (lambda t: t.splitlines()[0], "no rows of data"),
        (lambda t: t[:-20], "line 31 has 6 cells"),
        (lambda t: t.replace("S9,", "S9,1,"), "line 10 has 9 cells"),
        (lambda t: t.replace("S9,", '"S9,'), "line 10 is never closed"),
        (lambda t: t.replace("100.10", "age"), "duplicate columns 'age'"),
        (lambda t: t.replace("S9,", "S8,"), "duplicate IDs in 'id': S8"),
        (lambda t: gzip.compress(t.encode())[:300], "Cannot read table.csv"),
        (lambda t: bytes(range(128)) * 4, "binary data"),
    ],
)
def test_damaged_files_name_the_fault(damage, message, frame, write, fit):
    with pytest.raises(L0FusionError, match=message):
        fit(write(damage(text(frame))))


def test_a_file_too_large_is_refused_from_its_start(write, fit, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 500_000)
    row = ",".join(["1"] * 1000) + "\n"
    header = ",".join(f"x{j}" for j in range(1000)) + "\n"
    # The ragged line would be reported if reading went as far as the limit.
    path = write(header + row * 400 + "1\n" + row * 600)
    with pytest.raises(L0FusionError, match="limits are 500,000 cells"):
        fit(path)
