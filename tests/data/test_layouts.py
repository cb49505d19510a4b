import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import describe

LONG = {"layout": "long", "name_column": "variable", "value_column": "value"}


def halves(frame):
    return frame.iloc[:, :4], frame.drop(columns=["bmi", "age", "site"])


def melted(frame):
    return frame.melt(["id", "bmi", "age", "site"])


def test_a_join_ignores_the_order_of_rows(frame, write, fit, assert_clean):
    people, lab = (half.sample(frac=1, random_state=n) for n, half in enumerate(halves(frame)))
    assert_clean(fit(write(people, "a.csv"), write(lab.rename(columns={"id": "ID"}), "b.csv"))[0])


def test_ids_match_across_types_and_names(frame, write, fit, assert_clean, tmp_path):
    people, lab = halves(frame.assign(id=np.arange(101.0, 131)))
    lab.rename(columns={"id": "key"})[::-1].to_parquet(tmp_path / "b.parquet")
    dataset, _ = fit(write(people), {"path": str(tmp_path / "b.parquet"), "id": "key"})
    assert_clean(dataset, ids=False)


def test_unmatched_ids_are_counted_and_shown(frame, write, fit):
    people, lab = halves(frame)
    dataset, preparation = fit(write(people[2:], "a.csv"), write(lab[:-1], "b.csv"))
    assert dataset.sample_ids == list(frame.id[2:-1])
    assert "a.csv: 1 unmatched ID of 28, not in every other file: S30" in describe(preparation)
    assert "b.csv: 2 unmatched IDs of 29, not in every other file: S1, S2" in describe(preparation)


def test_joins_that_cannot_work(frame, write, fit):
    people, lab = halves(frame)
    first = write(people, "a.csv", index=True)
    with pytest.raises(L0FusionError, match=r"`--id`.*share.*id"):
        fit(first, write(lab, index=True), id=None)
    with pytest.raises(L0FusionError, match=r"No ID is in all.*S1.*T1"):
        fit(first, lab.assign(id=lab.id.str.replace("S", "T")))
    with pytest.raises(L0FusionError, match=r"No column 'id'.*table\.csv"):
        fit(first, lab.rename(columns={"id": "key"}))
    with pytest.raises(L0FusionError, match=r"Duplicate column names in a\.csv, table\.csv: age"):
        fit(first, lab.assign(age=1))


def test_a_shared_column_can_be_excluded(frame, write, fit, assert_clean):
    people, lab = halves(frame.assign(batch=1))
    files = write(people.assign(batch=2), "a.csv"), write(lab, "b.csv")
    assert_clean(fit(*files, exclude="batch")[0])


def test_row_names_serve_as_ids(frame, write, fit, assert_clean):
    people, lab = (half.set_index("id").rename_axis(None) for half in halves(frame))
    files = write(people, "a.csv", index=True), write(lab[::-1], "b.csv", index=True)
    assert_clean(fit(*files, id=None)[0])


@pytest.mark.parametrize("options", [{}, {"index_label": False}, {"index_label": "name"}])
def test_samples_in_columns(options, frame, write, fit, assert_clean):
    turned = frame.set_index("id").loc[:, ["site", *frame.columns.drop(["id", "site"])]].T
    path = write(turned, index=True, **options)
    assert_clean(fit(path, layout="samples_in_columns")[0])
    with pytest.raises(L0FusionError, match="samples_in_columns"):
        fit(path, id=None)


def test_samples_in_columns_joined_to_rows(frame, write, fit, assert_clean):
    people, lab = halves(frame)
    matrix = write(lab[::-1].set_index("id").T, "b.tsv", index=True, sep="\t")
    assert_clean(fit(people, {"path": str(matrix), "layout": "samples_in_columns"})[0])


def test_long_layout(frame, fit, assert_clean):
    long = melted(frame[::-1])
    long.loc[:20, "age"] = np.nan
    dataset, preparation = fit(long.assign(flag=np.arange(len(long))), **LONG)
    assert_clean(dataset)
    assert "left out flag" in describe(preparation)


def test_an_absent_measurement_is_missing(frame, fit):
    assert fit(melted(frame).drop(33), **LONG)[0].sample_ids == list(frame.id.drop(3))


def test_long_tables_that_cannot_work(frame, fit):
    long = melted(frame)
    with pytest.raises(L0FusionError, match=r"row 121 .*ID S1.*duplicate measurement of 'PC"):
        fit(pd.concat([long, long[:1]]), **LONG)
    with pytest.raises(L0FusionError, match="bmi must have one value per ID"):
        fit(long.assign(bmi=np.arange(len(long))), **LONG)
    with pytest.raises(L0FusionError, match=r"needs .*`data.value_column`"):
        fit(long, layout="long")
    with pytest.raises(L0FusionError, match="layout: long"):
        fit(long)
