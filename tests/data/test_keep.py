import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from l0fusion import L0FusionError
from l0fusion.data import DataSettings, apply_preparation


@pytest.mark.parametrize(
    ("keep", "query"),
    [
        (["age>=40", "site != bern"], "age >= 40 and site != 'Bern'"),
        (["site in [St Gallen, 'Bern']"], "site != 'Zürich'"),
        (["site not in [Z*]", "2,4-D < 2.5"], "site != 'Zürich' and `2,4-D` < 2.5"),
        (["S1*", "S2", "not S11"], "id.str.match('S1|S2$') and id != 'S11'"),
        (["id != S3"], "id != 'S3'"),
        (["visit == 1.0"], "visit == 1"),
        (["visit != 1"], "visit == 2"),
        (["visit is missing"], "visit != visit"),
    ],
)
def test_rules_equal_cutting_the_file(keep, query, frame, fit):
    frame["visit"] = np.resize([1, 2, 1, np.nan], 30)
    expected, _ = fit(frame.query(query), exclude="visit")
    found, _ = fit(frame, keep=keep, exclude="visit")
    assert found.sample_ids == expected.sample_ids
    np.testing.assert_array_equal(found.X, expected.X)


@pytest.mark.parametrize("layout", ["samples_in_rows", "samples_in_columns", "long", "joined"])
def test_qc_rows_cause_no_error(layout, frame, fit, write, assert_clean):
    qc = frame[:3].assign(id="QC", site="pool", **{"2,4-D": "failed", "100.10": np.inf})
    table, entry = pd.concat([qc, frame]), {"layout": layout}
    if layout == "long":
        table = table.melt(["id", "bmi", "age", "site"])
        entry |= {"name_column": "variable", "value_column": "value"}
    elif layout == "samples_in_columns":
        table = table.set_index("id").T.reset_index(names="name")
    parts = [table.iloc[:, :4], table.iloc[:, [0, 4, 5, 6, 7]]] if layout == "joined" else [table]
    paths = [write(part, f"{number}.csv") for number, part in enumerate(parts)]
    files = paths if layout == "joined" else [{"path": str(paths[0]), **entry}]
    dataset, preparation = fit(*files, keep="not QC*")
    assert_clean(dataset)
    new = apply_preparation(preparation, paths, dataset.feature_names)
    np.testing.assert_array_equal(new.X[new.complete], dataset.X)
    with pytest.raises(L0FusionError, match=r"duplicate.*`data.keep"):
        fit(*files)


@pytest.mark.parametrize("layout", ["samples_in_rows", "long"])
def test_qc_rows_without_an_outcome_go_by_themselves(layout, frame, fit, assert_clean):
    qc = frame[:3].assign(id="QC", site="pool", bmi=np.nan, **{"2,4-D": "failed"})
    table, options = pd.concat([qc, frame]), {}
    if layout == "long":
        table = table.melt(["id", "bmi", "age", "site"])
        options = {"name_column": "variable", "value_column": "value"}
    dataset, preparation = fit(table, layout=layout, **options)
    assert_clean(dataset)
    assert "named like a QC" in preparation.warnings[-1]
    assert [loss.reason for loss in preparation.row_losses] == ["of QC, blanks or standards"]


def test_predict_gives_every_row_and_scores_the_kept(frame, fit, write):
    dataset, preparation = fit(frame, keep=["S*", "age >= 40"])
    new = apply_preparation(preparation, [write(frame.assign(id=range(30)))], ["2,4-D"])
    assert not any(new.problems)
    np.testing.assert_array_equal(new.y[new.complete], dataset.y)


@pytest.mark.parametrize(
    "rule",
    ["age > 20 and site == Bern", "20 < age < 40", "age >= old", "age ==", "x == NA", "!QC", ""],
)
def test_what_is_no_rule_is_refused_before_reading(rule):
    with pytest.raises(ValidationError, match=r"not one rule|one number|is missing"):
        DataSettings(keep=[rule])


def test_rules_that_miss_are_explained(frame, fit):
    with pytest.raises(L0FusionError, match=r"after 'site == Basel'.*Bern, St Gallen, Zürich"):
        fit(frame, keep="site == Basel")
    with pytest.raises(L0FusionError, match=r"'agee' \(`data.keep`\).*Did you mean age"):
        fit(frame, keep="agee > 1")
    with pytest.raises(L0FusionError, match="for sample IDs"):
        fit(frame, id=None, keep="not QC*")
    assert "no row has the ID QC*" in fit(frame, keep="not QC*")[1].warnings[0]
