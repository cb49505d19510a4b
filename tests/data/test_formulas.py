"""Covariates as formulas. Run as a script, it prints the table for formulas.R."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from l0fusion.data import Preparation, apply_preparation, describe, prepare_cohort
from l0fusion.errors import L0FusionError

R = [line.split("\t") for line in Path(__file__).with_name("formulas.txt").read_text().splitlines()]


@cache
def people():
    """Rows 301 and 302 lie beyond the fitted ranges, whose ends several rows share for age."""
    frame = load_diabetes(as_frame=True, scaled=False).frame.rename(columns={"s1": "total s1"})
    frame = frame.assign(
        case=1 * (frame.target > 140),
        age=frame.age.clip(25, 70),
        sex=np.where(frame.sex == 1, "F", "M"),
        site=np.resize(["a", "b", "c"], len(frame)),
        s4=frame.s4.round().clip(3, 6),
    )
    frame.loc[[300, 301], ["age", "s3", "s5"]] = [[18, 21, 3.0], [85, 120, 6.5]]
    return frame


@pytest.fixture
def adjust(fit):
    def adjust(*terms, frame=None, **settings):
        given = {"id": None, "outcome": "case", "features": "bmi", "covariates": terms} | settings
        return fit(people()[:300] if frame is None else frame, family="binomial", **given)

    return adjust


def stored(record):
    return Preparation.model_validate_json(record.shared().model_dump_json())


@pytest.mark.parametrize("line", R, ids=lambda line: line[0])
def test_fitted_and_new_values_are_those_of_glm(line, adjust, write):
    terms, rank, deviance, *eta = line
    data, record = adjust(terms)
    columns = np.column_stack([data.X, data.covariates])
    assert columns.shape[1] + 1 == int(rank)
    sd = columns.std(axis=0)
    model = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12)
    chances = model.fit(columns / sd, data.y).predict_proba(columns / sd)
    assert 2 * log_loss(data.y, chances, normalize=False) == pytest.approx(float(deviance))
    file = write(people().iloc[[0, 1, 2, 300, 301, 302, 303]], "new.csv")
    new = apply_preparation(stored(record), [file], ["bmi"])
    found = model.decision_function(np.column_stack([new.X, new.covariates]) / sd)
    np.testing.assert_allclose(found, np.array(eta, float), atol=1e-6)


def test_names_follow_the_terms_and_commas_may_cut_them(adjust):
    data, record = adjust("AGE:sex", "sex", "bs(age", "df=4)", "np.log( S3 )", "age:sex")
    splines = [f"bs(age, df=4)[{at}]" for at in (1, 2, 3, 4)]
    assert data.covariate_names == ["sex[M]", *splines, "log(s3)", "age:sex[F]"]
    assert "Terms:      sex + bs(age, df=4) + log(s3) + age:sex" in describe(record)
    assert record.format_version == 3


def test_a_column_wins_and_leaves_the_stored_format_alone(adjust):
    frame = people().assign(**{"log(s3)": people().s5, "a:b": people().s6, "odd (": people().bp})
    data, record = adjust("log(s3)", "odd (", "a:b", "factor(s4)", frame=frame)
    np.testing.assert_array_equal(data.covariates[:, :3], frame[["s5", "bp", "s6"]])
    assert record.format_version == 2 and '"formula"' not in record.model_dump_json()
    np.testing.assert_array_equal(
        adjust("log(s3):`a:b`", frame=frame)[0].covariates[:, 0], frame.s5 * frame.s6
    )


def test_a_formulas_columns_are_no_features(adjust):
    names = adjust("log(s3)", "age:s5", features=[], exclude="target")[0].feature_names
    assert names == ["bmi", "bp", "total s1", "s2", "s4", "s6"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("bs(age, df=4", "brackets do not match"),
        ("bs(age,, df=4)", "out of place"),
        ("age:", "out of place"),
        ("bs(age, dof=4)", "bs takes a column and df, knots"),
        ("bs()", "bs takes a column"),
        ("bs(age, df=2)", "at least the degree"),
        ("bs(age, df=4.5)", "whole number"),
        ("bs(age, df=4, knots=40)", "not both"),
        ("bs(age, knots=s3)", "as numbers"),
        ("bs(age, knots=c(40, 99))", "must lie among its values"),
        ("ns(age)", "needs its df"),
        ("poly(I(age > 40), 2)", "three distinct values"),
        ("log(bs(age))", "cannot stand inside"),
        ("log(age, 2)", "one argument"),
        ("log(2)", "names no column"),
        ("age^2", r"as in I\(age\^2\)"),
        ("case ~ age", "joined only by"),
        ("total s1:age", "backticks"),
        ("log(agee)", r"No column 'agee' \(in log\(agee\)\).*Did you mean age"),
        ("log(sex)", "'sex' is a category"),
        ("log(age - 25)", r"column 'age', row \d+.*undefined"),
        ("log(case)", "both the outcome and a covariate"),
        ("print(age)", "print is none"),
        ("age.mean()", "names no column"),
        ("I(age[0])", "only columns, numbers"),
        ("I(sex == 'F')", "only columns, numbers"),
    ],
)
def test_a_malformed_formula_gets_a_short_error(entry, message, adjust):
    with pytest.raises(L0FusionError, match=message):
        adjust(entry)


def test_the_stored_model_holds_no_persons_extreme_or_level(adjust):
    frame = people()[:300].copy()
    frame.loc[0, "site"] = "the lighthouse"
    record = adjust("bs(s5, df=4)", "age*site", frame=frame)[1]
    low, middle, high = record.knots["bs(s5, df=4)"]
    assert (low, middle, high) == (3.2, frame.s5.median(), 6.2)
    assert "lighthouse" in record.model_dump_json()
    assert "lighthouse" not in record.shared().model_dump_json()


def test_new_files_keep_the_knots_and_mark_what_is_undefined(adjust, write):
    data, record = adjust("bs(age, df=5)", "log(s3)*site")
    frame = people()[200:].copy()
    frame.loc[200, "s3"], frame.loc[201, "age"] = 0, np.nan
    new = apply_preparation(stored(record), [write(frame, "new.csv")], ["bmi"])
    assert new.problems[:3] == ["log(s3) is undefined", "age is missing", ""]
    assert any("from 25 to 70, and is extrapolated in 2 rows" in each for each in new.warnings)
    frame.loc[400:, "site"] = "d"
    cohort = prepare_cohort(stored(record), [write(frame, "new.csv")], ["bmi"])
    np.testing.assert_allclose(cohort.covariates[:98], data.covariates[202:])
    assert cohort.dataset.covariate_names[-1] == "log(s3):site[d]"
    assert [loss.n_rows for loss in cohort.row_losses] == [1, 1]
    with pytest.raises(L0FusionError, match=r"missing from new\.csv: s3"):
        apply_preparation(record, [write(frame.drop(columns="s3"), "new.csv")], ["bmi"])


if __name__ == "__main__":
    print(people().to_csv(index=False))
