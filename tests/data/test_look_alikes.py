"""Samples that resemble strays and strays that resemble samples; and so for IDs and values."""

import numpy as np
import pandas as pd
import pytest
import yaml

from l0fusion.data import apply_preparation

PEOPLE = ["bmi", "age", "site"]


@pytest.fixture
def peaks(frame, write):
    """Write the measurements with samples in columns, between columns of annotation."""

    def peaks(before=(), after=(), ids=None, name="peaks.csv"):
        table = frame.drop(columns=["age", "site"]).set_index("id").T
        table = table.set_axis(list(frame.id if ids is None else ids), axis=1)
        table = table.reindex(columns=[*before, *table, *after], fill_value=1.5)
        return {"path": str(write(table, name, index=True)), "layout": "samples_in_columns"}

    return peaks


@pytest.mark.parametrize(
    "cells",
    [["QC", "ON", "BC"] * 10, ["Standard", "High fat"] * 15, [*[""] * 9, "LOD high", *[""] * 20]],
)
def test_a_first_column_that_holds_no_ids_drops_no_row(cells, frame, fit):
    dataset, preparation = fit(frame.assign(id=cells).rename(columns={"id": "a"}), id=None)
    assert (len(dataset.y), preparation.warnings) == (30, [])


def test_a_last_sample_called_max(frame, fit):
    frame.insert(0, "name", ["Ann"] * 29 + ["Max"])
    assert fit(frame)[0].sample_ids == list(frame.id)


NAMES = [
    ["Min.", "1st Qu.", "Median", "3rd Qu."],
    ["Mean", "25%", "Q3", "P95"],
    ["95th percentile"],
    ["% detected"],
    ["Total", "Ann", "SD"],
]
CONTROLS = ["SolventBlank1", "PoolPlasma2", "QCmix1", "Std1.raw", "Std_mix_2", "Neg Control"]


@pytest.mark.parametrize("labels", [CONTROLS, *NAMES])
def test_controls_and_statistics_without_an_outcome_go(labels, frame, fit, assert_clean):
    assert_clean(fit(pd.concat([frame, frame[: len(labels)].assign(id=labels, bmi=np.nan)]))[0])


@pytest.mark.parametrize("labels", NAMES)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_name_alone_removes_nobody(labels, is_turned, frame, fit, write):
    frame.loc[30 - len(labels) :, "id"] = labels
    layout = "samples_in_columns" if is_turned else "samples_in_rows"
    path = write(frame.set_index("id").T, index=True) if is_turned else write(frame)
    dataset, preparation = fit(path, layout=layout)
    assert dataset.sample_ids == list(frame.id)
    assert apply_preparation(preparation, [path], ["2,4-D"]).sample_ids == list(frame.id)
    assert f"`data.keep: ['not {labels[0]}']`" in preparation.warnings[0]
    assert len(fit(path, layout=layout, keep=f"not {labels[0]}")[0].y) == 29


def test_initials_that_spell_a_limit_stay(frame, fit):
    frame["id"] = ["MDL", *(f"A{a}{b}" for a in "BCDEF" for b in "HJKLMN")][:30]
    assert len(fit(frame)[0].y) == 30


@pytest.mark.parametrize(
    "statistics", [["median"], ["min", "max"], ["mean", "std", "sem"], ["count", "mean"]]
)
def test_statistics_that_their_values_confirm_go(statistics, frame, fit, assert_clean):
    rows = frame.select_dtypes("number").agg(statistics).round(2).assign(id=statistics, site="Bern")
    assert_clean(fit(pd.concat([frame, rows]))[0])


@pytest.mark.parametrize("label", ["", "Gesamt"])
@pytest.mark.parametrize("statistic", ["mean", "sum"])
def test_a_closing_summary_is_known_by_its_values(statistic, label, frame, fit, assert_clean):
    row = frame.select_dtypes("number").agg([statistic]).round(2).assign(id=label, site="Bern")
    dataset, preparation = fit(pd.concat([frame, row]))
    assert_clean(dataset)
    assert "summaries" in preparation.warnings[0]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (["medMz", "medRt", "parent"], ["log2FC", "p.value", "FDR"]),
        (["Fill %", "Annotation tag (VS1.0)", "Total score", "MS1 isotopic spectrum"], []),
    ],
)
def test_annotation_with_digits_in_its_name(before, after, frame, fit, peaks):
    assert fit(peaks(before, after), covariates=[])[0].sample_ids == list(frame.id)


@pytest.mark.parametrize("first", [["Ctrl", "Ctrl.1"], ["MS1", "MS2", "MS3"], ["Ref7"], ["5% 1"]])
def test_samples_next_to_the_annotation_stay(first, frame, fit, peaks):
    ids = [*first, *frame.id[len(first) :]]
    assert fit(peaks(["mz", "rt"], ids=ids), covariates=[])[0].sample_ids == ids


def test_a_peak_table_of_one_new_sample(frame, fit, write):
    _, preparation = fit(frame, covariates=[])
    path = write(pd.DataFrame({"name": frame.columns[4:], "mz": 90.5, "S31": 2.0}), "new.csv")
    assert apply_preparation(preparation, [path], ["2,4-D"]).sample_ids == ["S31"]


def test_the_files_numbers_do_not_hinder_the_join(frame, fit, peaks):
    ids = [f"Norm. Area: {key}.raw (F{n})" for n, key in enumerate(frame.id, 7)]
    entry = peaks(after=["Gap Status: S1.raw (F7)"], ids=ids)
    assert len(fit(entry, covariates=[])[0].y) == 30
    assert fit(entry, frame[["id", "age", "site"]])[0].sample_ids == list(frame.id)


@pytest.mark.parametrize(
    ("theirs", "ours", "told"),
    [("S{}_V2", "S{}_V1", "same samples"), ("V{}", "{}", "same samples"), ("A.{}", "A-{}", "R's")],
)
def test_a_doubtful_join_gets_a_warning(theirs, ours, told, frame, fit, write, assert_clean):
    lab = frame.drop(columns=PEOPLE).assign(id=[theirs.format(n) for n in range(1, 31)])
    people = frame[PEOPLE].assign(id=[ours.format(n) for n in range(1, 31)])
    dataset, preparation = fit(write(lab, "lab.csv"), people)
    assert_clean(dataset, ids=False)
    assert told in preparation.warnings[0]


def test_batches_with_row_numbers(frame, fit, write, assert_clean):
    files = [write(part, f"{len(part)}.csv", index=True) for part in (frame[:12], frame[12:])]
    assert_clean(fit(*files, id=None)[0], ids=False)
    assert len(fit(*files[::-1], id=None)[0].y) == 30


def test_batches_of_numbered_peaks_get_a_warning(frame, fit, write):
    lab = frame.drop(columns=PEOPLE).set_index("id").T.set_axis(range(1, 5)).rename_axis("row ID")
    files = [write(lab.iloc[:, n : n + 15], f"{n}.csv", index=True) for n in (0, 15)]
    entries = [{"path": str(path), "layout": "samples_in_columns"} for path in files]
    assert "aligned together" in fit(*entries, frame[["id", *PEOPLE]])[1].warnings[0]


@pytest.mark.parametrize(("name", "code"), [("bmi", 0), ("2,4-D", -3)])
def test_small_codes_among_fractions(name, code, frame, fit):
    frame.loc[[3, 8], name] = code
    assert f"codes for missing: {name} ({code})" in fit(frame)[1].warnings[0]


def test_dates_by_their_name_or_digits(frame, fit):
    days = np.resize([3, 1, 2], 30)
    names = dict.fromkeys(["DrawDate", "EXAM_DT", "arachidate", "molybdate"], days)
    table = frame.assign(**names, drawn=202401001230 + 10_000 * days)
    assert "of the run: DrawDate, EXAM_DT, drawn." in fit(table)[1].warnings[0]


@pytest.mark.parametrize("derived", [lambda bmi: (bmi > 26) * 1.0, np.exp])
def test_a_function_of_the_outcome_with_gaps(derived, frame, fit):
    frame["class"] = derived(frame.bmi).mask(frame.index % 5 == 0)
    warnings = fit(frame, impute="median")[1].warnings
    assert any("cut of the other: class" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("column", "marked", "others"),
    [
        ("id", ["QC-1", "QC-2", "QC-30"], None),
        ("id", ["Blank", "S1 pool", "NIST 7"], None),
        ("Group", ["QC", "Standard", "negative control"], "case"),
        ("Sample Type", ["Standard"] * 3, "Intensive"),
        ("type", ["Standard"] * 3, ""),
    ],
)
def test_controls_with_an_outcome_stay_until_the_rule_is_given(
    column, marked, others, frame, fit, write
):
    frame[column] = frame.id if others is None else others
    frame.loc[:2, column] = marked
    dataset, preparation = fit(frame)
    assert dataset.sample_ids == list(frame.id)
    assert apply_preparation(preparation, [write(frame)], ["2,4-D"]).complete.all()
    [warning] = preparation.warnings
    rules = yaml.safe_load(warning.partition("`data.keep: ")[2].partition("`")[0])
    dataset, preparation = fit(frame, keep=rules)
    assert (dataset.sample_ids, preparation.warnings) == (list(frame.id[3:]), [])


@pytest.mark.parametrize("labels", [CONTROLS, *NAMES])
def test_a_prediction_needs_no_outcome_to_keep_a_name(labels, frame, fit, write):
    preparation = fit(frame)[1]
    frame.loc[30 - len(labels) :, "id"] = labels
    new = apply_preparation(preparation, [write(frame.drop(columns="bmi"))], ["2,4-D"])
    assert new.sample_ids == list(frame.id) and not any(new.problems)


def test_qcs_that_only_a_caption_names(frame, fit, write):
    table = frame.drop(columns=["age", "site"]).set_index("id").T.reset_index(names="name")
    table.insert(0, "mz", 90.5)
    table.insert(0, "peak", range(5))
    caption = ",,File type,QC,Blank" + ",Sample" * 28 + "\n"
    path = write(caption + table.to_csv(index=False))
    entry = {"path": str(path), "layout": "samples_in_columns", "name_column": "name"}
    assert fit(entry, covariates=[])[0].sample_ids == list(frame.id[2:])


def test_the_same_samples_on_two_scales_get_a_warning(frame, fit, write):
    raw = frame.drop(columns="id")
    scaled = write(raw.assign(**(2 * frame.iloc[:, 4:])), "scaled.csv")
    assert "both have the same bmi, age." in fit(raw, scaled, id=None)[1].warnings[0]
