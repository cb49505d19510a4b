"""Exports with several measures of a sample, or facts above the header. All values are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, describe

IDS = [f"P{number:02}" for number in range(1, 13)]
NAMES = ["m1", "m2", "m3"]
VALUES = np.random.default_rng(0).lognormal(5, 0.3, (12, 3)).round(2)
BMI = np.random.default_rng(1).normal(25, 3, 12).round(1)
PLAIN = {"covariates": [], "scale": "none"}


@pytest.fixture
def save(write):
    def save(rows, **entry):
        path = write("".join("\t".join(map(str, row)) + "\n" for row in rows), "export.txt")
        return {"path": str(path), "layout": "samples_in_columns"} | entry

    return save


@pytest.fixture
def people(write):
    return write(pd.DataFrame({"id": IDS, "bmi": BMI}), "people.csv")


def two_blocks(first, second):
    header = ["name", "Score", *map(first.format, IDS), *map(second.format, IDS), "iBAQ peptides"]
    return [header, *([n, 3, *VALUES[:, j], *2 * VALUES[:, j], 4] for j, n in enumerate(NAMES))]


def progenesis():
    titles = ["", "", "Normalised abundance", *[""] * 11, "Raw abundance", *[""] * 12]
    groups = ["", "", *(["lean", *[""] * 5, "obese", *[""] * 5] * 2), ""]
    return [titles, groups, *two_blocks("{}", "{}")]


@pytest.mark.parametrize(
    ("rows", "first", "second"),
    [
        (two_blocks("Intensity {}", "LFQ intensity {}"), "Intensity", "LFQ intensity"),
        (two_blocks("iBAQ.{}", "LFQ.intensity.{}"), "iBAQ", "LFQ.intensity"),
        (two_blocks("{} Intensity", "{} MaxLFQ Intensity"), "Intensity", "MaxLFQ Intensity"),
        (progenesis(), "Normalised abundance", "Raw abundance"),
    ],
)
def test_one_of_two_measures_is_chosen(rows, first, second, save, people, fit):
    with pytest.raises(L0FusionError, match=f"{first}, {second}.*`data.value_column`"):
        fit(save(rows), people, **PLAIN)
    for factor, measure in enumerate([first, second.lower()], 1):
        entry = save(rows, value_column=measure)
        dataset, preparation = fit(entry, people, **PLAIN)
        assert dataset.sample_ids == IDS
        np.testing.assert_array_equal(dataset.X, factor * VALUES)
        np.testing.assert_array_equal(
            apply_preparation(preparation, [Path(entry["path"])], NAMES).X, dataset.X
        )


def test_one_measure_among_other_columns_of_each_sample(save, people, fit):
    dataset, _ = fit(save(two_blocks("Intensity {}", "Peptides {}")), people, **PLAIN)
    np.testing.assert_array_equal(dataset.X, VALUES)


def test_a_peaks_height_can_be_chosen(save, people, fit):
    rows = two_blocks("{}.mzML Peak area", "{}.mzML Peak height")
    dataset, _ = fit(save(rows, value_column="height"), people, **PLAIN)
    np.testing.assert_array_equal(dataset.X, 2 * VALUES)


def test_samples_named_like_a_measure_stay(save, fit):
    ids = [f"{place} {number}" for place in ("Area", "Town") for number in range(1, 7)]
    rows = [["name", *ids], ["bmi", *BMI], ["m1", *VALUES[:, 0]]]
    assert fit(save(rows), **PLAIN)[0].sample_ids == ids


BODY = [[name, *VALUES[:, j]] for j, name in enumerate(NAMES)]


def geo():
    facts = [[f'"bmi: {bmi}"', f'"sex: {sex}"'] for bmi, sex in zip(BMI, "FM" * 6, strict=True)]
    facts[3].reverse()
    return [
        ["!Series_title", '"A series: made up"'],
        ["!Sample_data_row_count", *['"3"'] * 12],
        *(["!Sample_characteristics_ch1", *row] for row in zip(*facts, strict=True)),
        ["!series_matrix_table_begin"],
        ["ID_REF", *IDS],
        *BODY,
        ["!series_matrix_table_end"],
    ]


def ms_dial():
    captions = [["sex", *"FM" * 6], ["Injection order", *range(12)], ["bmi", *BMI]]
    return [
        *(["", "", "", *row] for row in captions),
        ["Alignment ID", "Average Mz", "name", "Fill %", *IDS],
        *([j, 90.5, row[0], 1, *row[1:]] for j, row in enumerate(BODY)),
    ]


def by_hand():
    return [["sex", *"FM" * 6], ["bmi", *BMI], ["name", *IDS], *BODY]


def workbench():
    factors = (f"sex:{sex} | bmi:{bmi}" for bmi, sex in zip(BMI, "FM" * 6, strict=True))
    return [["Samples", *IDS], ["Factors", *factors], *BODY]


@pytest.mark.parametrize("export", [geo, ms_dial, by_hand, workbench])
def test_captions_with_a_role_are_read(export, save, fit):
    entry = save(export(), name_column="name" if export is ms_dial else None)
    dataset, preparation = fit(entry, id=None, covariates="sex", scale="none")
    assert (dataset.sample_ids, dataset.feature_names) == (IDS, NAMES)
    expected = np.c_[BMI, [0, 1] * 6, VALUES]
    np.testing.assert_array_equal(np.c_[dataset.y, dataset.covariates, dataset.X], expected)
    np.testing.assert_array_equal(
        apply_preparation(preparation, [Path(entry["path"])], NAMES).y, BMI
    )
    np.testing.assert_array_equal(fit(entry, id=None, **PLAIN)[0].y, BMI)


def test_another_files_column_wins_over_a_caption(save, fit, write):
    people = write(pd.DataFrame({"id": IDS, "bmi": BMI + 1}), "people.csv")
    entry = save(geo())
    dataset, preparation = fit(entry, people, **PLAIN)
    np.testing.assert_array_equal(dataset.y, BMI + 1)
    new = apply_preparation(preparation, [Path(entry["path"]), people], NAMES)
    np.testing.assert_array_equal(new.y, BMI + 1)


def test_a_row_of_totals_gets_a_warning(save, people, fit):
    rows = [["name", *IDS], *BODY, ["Total", *VALUES.sum(axis=1)]]
    assert "'Total', is read as a variable" in fit(save(rows), people, **PLAIN)[1].warnings[0]


@pytest.mark.parametrize("delimiter", ["\t", ",", ";"])
def test_somascan(delimiter, write, fit):
    about = ["PlateId", "SlideId", "SampleId", "SampleType", "NormScale_20", "bmi"]
    rows = [
        ["!Checksum", "0"],
        ["^HEADER"],
        ["!Version", "1.2"],
        ["^ROW_DATA"],
        ["!Name", *about],
        ["^TABLE_BEGIN"],
        [*[""] * 6, "SeqId", "10000-28", "10001-7", "10003-15"],
        [*[""] * 6, "Target", "CRBB2", '5" end', "ZNF41"],
        [*[""] * 6, "Dilution", 20, 0.5, 20],
        [*about, "", "", "", ""],
        ["A", 258, "170261", "Calibrator", 1.1, 0, "", 1, 2, 3],
        *(["A", 258 + n, IDS[n], "Sample", 1 + n / 9, BMI[n], "", *VALUES[n]] for n in range(12)),
    ]
    path = write("".join(delimiter.join(map(str, row)) + "\n" for row in rows), "a.adat")
    for id_column in (None, "SampleId"):
        dataset, preparation = fit(path, id=id_column, **PLAIN)
        np.testing.assert_array_equal(np.c_[dataset.y, dataset.X], np.c_[BMI, VALUES])
    assert (dataset.sample_ids, preparation.labels["10000-28"]) == (IDS, "CRBB2")
    assert not preparation.warnings
    assert "1 row whose SampleType" in describe(preparation)
    assert fit(path, id=None, covariates="NormScale_20")[0].covariate_names == ["NormScale_20"]


@pytest.mark.parametrize("ids", [list(range(1, 13)), IDS[:4] * 3])
def test_a_header_of_numbers_or_of_visits_is_no_caption(ids, save, fit):
    rows = [["id", *ids], ["bmi", *BMI], *BODY, ["tube", *(f"T{key}" for key in IDS)]]
    dataset, _ = fit(save(rows), id=None, cluster="id", **PLAIN)
    assert (dataset.sample_ids, dataset.feature_names) == (list(map(str, ids)), NAMES)
