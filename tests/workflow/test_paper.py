"""One config, from a file to the tables of a paper."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from workflow.running import rules, run, tasks_run, tiny_table, write_project

from l0fusion.config import resolve
from l0fusion.errors import L0FusionError

pytestmark = pytest.mark.engine

SET = "=SUM(A1)"
SETTINGS = {
    "data": {
        "files": ["data.csv"],
        "outcome": "y",
        "covariates": ["age", "sex"],
        "labels": "labels.csv",
    },
    "preprocess": {"log_features": True, "log_outcome": True, "scale": "none"},
    "effects": {"sets": {SET: ["a", "b"]}, "by": "sex", "dose_response": True},
    "variants": {"Crude": {"data.covariates": [], "data.exclude": ["age", "sex"]}},
}


def study():
    table = tiny_table(n=200)
    table["y"] /= 5
    logged = [*"abcdefy"]
    table[logged] = np.exp(table[logged])
    table["sex"] = 1 + np.arange(200) % 2
    table.loc[:2, "age"] = np.nan
    return table


def overall_by_least_squares(table, covariates):
    columns = np.column_stack([np.log(table[[*"abcdef"]]), table[covariates], np.ones(len(table))])
    return np.linalg.lstsq(columns, np.log(table.y))[0][:6]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("paper"), study(), **SETTINGS)
    (folder / "labels.csv").write_text("a,=1+1\nb,Lead\nc,Lead\nsex[1],Men\nsex[2],Women\n")
    run(folder)
    return folder


@pytest.fixture(scope="module")
def book(paper):
    return openpyxl.load_workbook(paper / "results" / "tables.xlsx")


def rows_of(sheet):
    return {row[0]: row[1:] for row in sheet.iter_rows(min_row=2, values_only=True)}


def test_variants_equal_their_own_regressions(paper):
    found = pd.read_csv(paper / "results" / "variants.csv").set_index(["term", "variant"])
    for name, table, covariates in (
        ("main", study().dropna(), ["age", "sex"]),
        ("Crude", study(), []),
    ):
        coef = overall_by_least_squares(table, covariates)
        assert found.n["overall", name] == len(table)
        assert found.effect["overall", name] == pytest.approx(coef.sum())
        assert found.effect[f"'{SET}", name] == pytest.approx(coef[:2].sum())
        assert found.exploratory["group_1", name] == 1


def test_the_workbook_gives_percent_change_per_doubling(book):
    summed = overall_by_least_squares(study().dropna(), ["age", "sex"])[:2].sum()
    sets = rows_of(book["Sets"])
    assert sets["Set"][0] == "Percent change (95% interval)"
    assert float(sets[SET][0].split()[0]) == pytest.approx(100 * (2**summed - 1), abs=0.05)
    assert "features double" in list(sets)[-1]
    assert rows_of(book["Modification"])["Term"][:2] == ("Men", "Women")
    assert rows_of(book["Flow"])["Left out: with missing values"] == (3, 197)
    assert list(rows_of(book["Variants"]))[1:3] == ["main", "Crude"]


def test_the_workbook_holds_names_as_text_and_keeps_equal_labels_apart(book):
    kinds = {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    assert kinds == {"s", "n"}
    assert {"=1+1", "b: Lead", "c: Lead"} <= rows_of(book["Exposures"]).keys()


def test_the_methods_cite_what_was_run_and_no_more(paper):
    page = (paper / "results" / "report.html").read_text(encoding="utf-8")
    assert "(Benjamini and Hochberg 1995)" in page and "Benjamini Y, Hochberg Y" in page
    assert "Efron" not in page and "Koenker" not in page


def test_a_further_variant_refits_nothing(paper, tmp_path):
    project = shutil.copytree(paper, tmp_path / "project")
    tasks = tasks_run(project, "--set", "variants.Young={data.keep: [age < 0]}")
    assert rules(tasks) == {"variant_data", "variants", "tables", "report", "publish"}
    assert not any("Crude" in task for task in tasks)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("effects.sets={Metals: [zinc]}", "zinc"),
        ("effects.by=age", "'age' (`effects.by`) has"),
        ("variants.Few={data.covariates: [height]}", "In the variant 'Few'"),
    ],
)
def test_the_dry_run_refuses_a_question_without_an_answer(paper, setting, message):
    done = run(paper, "--dry-run", "--set", setting, status=1)
    assert message in " ".join(done.stderr.split())


def test_a_variant_cannot_change_the_fit():
    with pytest.raises(L0FusionError, match=r"'Folds'.*cannot change 'cv.folds'"):
        resolve({"variants": {"Folds": {"cv.folds": 3}}})
