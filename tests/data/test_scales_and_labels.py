import numpy as np
import pandas as pd
import pyreadstat
import pytest

from l0fusion import L0FusionError
from l0fusion.config import resolve
from l0fusion.data import apply_preparation, input_files


@pytest.mark.parametrize(("parts", "unit"), [(4, "one quartile"), (7, "one quantile")])
def test_scores_are_those_of_qcut_and_are_stored(parts, unit, frame, fit, write):
    frame["2,4-D"] = frame["2,4-D"].clip(frame["2,4-D"].median())
    frame["100.10"] = frame["100.10"].round()
    dataset, preparation = fit(frame, scale="quantile", quantiles=parts)
    expected = frame.iloc[:, 4:].apply(pd.qcut, q=parts, labels=False, duplicates="drop")
    np.testing.assert_array_equal(dataset.X, expected)
    assert expected["2,4-D"].max() < parts - 1
    assert (preparation.unit, preparation.has_raw_scale) == (unit, False)
    assert preparation.format_version == 2
    frame.loc[:2, "PC[34:1]"] = [-1e9, 1e9, np.nan]
    new = apply_preparation(preparation, [write(frame[:5])], ["PC[34:1]"])
    np.testing.assert_array_equal(new.X[:, 0], [0, parts - 1, np.nan, *dataset.X[3:5, 0]])


def test_iqr(frame, fit):
    values = frame.iloc[:, 4:]
    dataset, preparation = fit(frame.assign(rare=[1, 2] + [0] * 28), scale="iqr")
    spread = values.quantile(0.75) - values.quantile(0.25)
    np.testing.assert_allclose(dataset.X[:, :4], (values - values.median()) / spread, atol=1e-13)
    assert not dataset.X[:, 4].any() and "rare" in preparation.warnings[0]


def test_weighted_quartiles(frame, fit):
    frame["w"] = np.resize([1, 5, 2], 30)
    _, preparation = fit(frame, scale="quantile", weights="w")
    copies = frame["2,4-D"].repeat(frame.w)
    expected = np.quantile(copies, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    assert preparation.cut_points[1] == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["dta", "sav", "xport"])
def test_labels_come_from_the_file_and_from_a_list(suffix, frame, fit, write, tmp_path):
    table, path = frame.set_axis([*frame.columns[:4], *"abcd"], axis=1), tmp_path / f"t.{suffix}"
    labels = {"bmi": "Body mass", "a": "Lead", "b": "Zinc", "id": "Person"}
    getattr(pyreadstat, f"write_{suffix}")(table, path, column_labels=labels)
    assert fit(path)[1].labels == {"bmi": "Body mass", "a": "Lead", "b": "Zinc"}
    listed = write('B,"2,4-D <b>"\nage,Age in years\nother,Unused\n', "labels.csv")
    _, preparation = fit(path, labels=str(listed))
    assert list(preparation.labels.values()) == ["Body mass", "Age in years", "Lead", "2,4-D <b>"]
    assert [file["name"] for file in preparation.files_read] == [path.name, "labels.csv"]


def test_the_file_of_labels_is_an_input(frame, fit, write, tmp_path):
    path = write("a,b,c\n1,2,3\n", "labels.csv")
    settings = {"data": {"labels": "labels.csv"}}
    config = resolve(settings, [("data.files", ["/x.csv"])], tmp_path / "config.yaml")
    assert input_files(config.data)[1:] == [path]
    with pytest.raises(L0FusionError, match=r"labels\.csv .* has 3 columns"):
        fit(frame, labels=str(path))
