import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import prepare_cohort
from l0fusion.data.fingerprint import take_fingerprint

FEATURES = ["2,4-D", "PC[34:1]"]


def with_fingerprint(dataset, preparation, features=FEATURES):
    return preparation.model_copy(update={"fingerprint": take_fingerprint(dataset, features)})


def test_a_cohort_has_the_stored_scales_and_its_own_design(frame, fit, write):
    frame = frame.assign(died=np.resize([0, 1], 30), w=np.arange(30.0) + 1, home=np.arange(30) // 3)
    roles = {"event": "died", "weights": "w", "cluster": "home", "keep": "site != Bern"}
    dataset, preparation = fit(frame, family="cox", **roles)
    new = frame[:15].copy()
    new.loc[0, "died"], new.loc[2, "100.10"], new.loc[3, "w"] = np.nan, np.nan, 0
    cohort = prepare_cohort(preparation, [write(new, "new.csv")], FEATURES)
    found, rows = cohort.dataset, [1, 3, 4, 5, 6, 7, 8, 9]
    np.testing.assert_array_equal(found.X, dataset.X[rows][:, [1, 0]])
    np.testing.assert_array_equal(found.event, dataset.event[rows])
    np.testing.assert_allclose(found.weights, dataset.weights[rows] / dataset.weights[rows].mean())
    assert set(found.stratum_size) == {5}
    assert [loss.n_rows for loss in cohort.row_losses] == [5, 1, 1]
    assert "Dropped 1 of 9 rows with missing values, in died (1)." in cohort.warnings
    for column in ("w", "home", "died", "bmi", "site"):
        with pytest.raises(L0FusionError, match=column):
            prepare_cohort(preparation, [write(new.drop(columns=column))], FEATURES)


def test_a_level_that_the_cohort_lacks_leaves_its_term_out(frame, fit, write):
    cohort = prepare_cohort(fit(frame)[1], [write(frame[frame.site != "Zürich"])], FEATURES)
    assert cohort.dataset.covariate_names == ["age", "site[St Gallen]"]
    assert cohort.covariates.shape == (20, 3)


def test_training_rows_are_recognised(frame, fit, write, tmp_path):
    dataset, plain = fit(frame[:20])
    same = prepare_cohort(plain, [tmp_path / "table.csv"], FEATURES)
    assert (same.same_files, same.n_seen) == (["table.csv"], None)
    assert "training rows" in same.warnings[0]
    preparation = with_fingerprint(dataset, plain)
    resaved = frame[:11:-1].drop(columns=["id", "100.10"]).astype(dict.fromkeys(FEATURES, "f4"))
    resaved.to_parquet(tmp_path / "new.parquet", index=False)
    mixed = prepare_cohort(preparation, [tmp_path / "new.parquet"], FEATURES)
    assert (mixed.same_files, mixed.n_seen) == ([], 8)
    fresh = prepare_cohort(preparation, [write(frame[20:], "fresh.csv")], FEATURES)
    assert (fresh.n_seen, fresh.warnings) == (0, [])


@pytest.mark.parametrize(("n", "levels"), [(300, 8), (12000, 10**6)])
def test_coarse_values_and_many_rows(n, levels, fit, write):
    values = np.random.default_rng(0).integers(0, levels, (2 * n, 3))
    table = pd.DataFrame(values, columns=[*"aby"])
    preparation = with_fingerprint(*fit(table[:n], id=None, outcome="y", covariates=[]), [*"ab"])
    assert len(preparation.fingerprint.hashes) < 22_000
    assert prepare_cohort(preparation, [write(table[n:])], [*"ab"]).n_seen == 0
    if n > 4096:
        half = prepare_cohort(preparation, [write(table[n // 2 :])], [*"ab"])
        assert half.n_seen == pytest.approx(n / 2, rel=0.05)
