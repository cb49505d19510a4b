"""Files that could be read wrongly without an error."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation

ROLES = ["id", "bmi", "age", "site"]


def test_stray_quotes_do_not_hide_rows(frame, write, fit, assert_clean):
    lines = frame.to_csv(index=False, sep="\t").splitlines()

    def with_remarks(remark):
        cells = ["remark", *np.resize(["late", remark], len(frame))]
        return write("\n".join(f"{line}\t{cell}" for line, cell in zip(lines, cells, strict=True)))

    with pytest.raises(L0FusionError, match="line 3 is not closed until line 5"):
        fit(with_remarks('"'))
    assert_clean(fit(with_remarks('"two\nlines"'))[0])


@pytest.mark.parametrize("numbers", [np.arange(30)[::-1], 9 * np.arange(30) + 3])
def test_sorted_or_filtered_row_numbers_are_no_feature(numbers, frame, fit, assert_clean):
    numbered = frame.set_axis(numbers).reset_index(names="X")
    assert_clean(fit(numbered)[0])
    assert fit(numbered, features=["X"])[0].feature_names == ["X"]


def test_a_feature_named_like_row_numbers_is_found_in_one_new_row(frame, write, fit):
    frame.insert(0, "V1", np.resize([1, 0, 2], 30))
    dataset, preparation = fit(frame)
    new = apply_preparation(preparation, [write(frame[:1])], ["V1"])
    assert new.X[0, 0] == dataset.X[0, 0]


def test_a_round_id_as_r_writes_it(frame, write, fit):
    frame["id"] = np.arange(99_990, 100_020)
    lab = frame.drop(columns=ROLES[1:]).to_csv(index=False).replace("\n100000,", "\n1e+05,")
    assert fit(frame[ROLES], write(lab, "lab.csv"))[0].sample_ids == list(map(str, frame.id))


def test_a_stata_missing_code_is_no_level(frame, fit):
    frame.loc[0, "site"] = ".a"
    dataset, preparation = fit(frame)
    assert len(dataset.y) == 29
    assert preparation.covariates[1].levels == ["Bern", "St Gallen", "Zürich"]


def test_a_join_on_row_numbers_warns(frame, write, fit):
    people = write(frame[ROLES[1:]][2:], "people.csv", index=True)
    lab = write(frame.drop(columns=ROLES)[2:], "lab.csv", index=True)
    assert "joined on its row names" in fit(people, lab)[1].warnings[0]


def test_a_long_table_without_its_layout(frame, fit):
    assert "same 'id' have the same outcome" in fit(frame.melt(ROLES), id=None)[1].warnings[0]
    assert not fit(frame, id=None)[1].warnings
    with pytest.raises(L0FusionError, match="no column 'BMI', but a row of that name"):
        fit(frame.melt("id"), id=None, outcome="BMI")


def test_a_second_file_with_samples_in_columns_is_recognised(frame, write, fit):
    lab = write(frame.drop(columns=ROLES[1:]).set_index("id").T, "lab.csv", index=True)
    with pytest.raises(L0FusionError, match="layout: samples_in_columns"):
        fit(frame[ROLES], lab)


def test_rows_that_are_one_empty_cell_too_long_get_a_note(frame, write, fit, assert_clean):
    header, rows = frame.to_csv(index=False).split("\n", 1)
    dataset, preparation = fit(write(header + "\n" + rows.replace("\n", ",\n")))
    assert_clean(dataset)
    assert "row names instead" in preparation.notes[0]


def test_two_sheets_of_one_workbook(frame, fit, assert_clean, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        frame.iloc[:, :5].to_excel(book, sheet_name="people", index=False)
        frame.iloc[:, [0, 5, 6, 7]].to_excel(book, sheet_name="lab", index=False)
    assert "'people' and not lab" in fit(path)[1].notes[0]
    dataset, preparation = fit(*({"path": str(path), "sheet": name} for name in ("people", "lab")))
    assert_clean(dataset)
    for files in ([path], [path, path]):
        new = apply_preparation(preparation, files, dataset.feature_names)
        np.testing.assert_array_equal(new.X, dataset.X)


def test_the_fits_thousands_do_not_inflate_a_file_with_decimal_points(frame, write, fit):
    _, preparation = fit(write(frame, sep=";", decimal=","), thousands=".", scale="none")
    new = write(frame.assign(**{"2,4-D": 1.234}), "new.csv")
    assert (apply_preparation(preparation, [new], ["2,4-D"]).X == 1.234).all()


def test_labels_of_the_fit_are_found_by_their_codes(frame, write, fit, tmp_path):
    coded = frame[ROLES].assign(site=np.resize([3.0, 1.0, 2.0], 30), lead=frame["2,4-D"])
    labels = {"site": {1: "north", 2: "east", 3: "south"}}
    pyreadstat.write_sav(coded, tmp_path / "fit.sav", variable_value_labels=labels)
    dataset, preparation = fit(tmp_path / "fit.sav")
    new = apply_preparation(preparation, [write(coded)], ["lead"])
    np.testing.assert_array_equal(new.covariates, dataset.covariates)
