"""Completed copies, from the files and from chained equations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from l0fusion.chain import Design
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.errors import L0FusionError

CASE = Path(__file__).parents[1] / "cases" / "stacked-imputations" / "study.csv"


@pytest.fixture
def prepared(tmp_path):
    def read(table, steps=None, family="gaussian", **roles):
        table.to_csv(tmp_path / "study.csv", index=False)
        data = DataSettings(files=[str(tmp_path / "study.csv")], **{"outcome": "y"} | roles)
        return prepare(data, PreprocessSettings(**{"scale": "none"} | (steps or {})), family)

    return read


def whole_table(n=200):
    rng = np.random.default_rng(0)
    age, site = rng.normal(50, 10, n).round(1), rng.choice(["north", "south", "west"], n)
    logs = rng.normal(size=(n, 3)) * 0.5 + rng.normal(size=(n, 1))
    table = pd.DataFrame(np.exp(logs).round(4), columns=[*"abc"]).assign(age=age, site=site)
    return table.assign(y=(logs[:, 0] + rng.normal(size=n) / 2).round(3))


def with_gaps(table):
    table = table.copy()
    table.loc[:29, "a"], table.loc[20:39, "age"], table.loc[35:49, "site"] = np.nan, np.nan, None
    return table


def copies_of(incomplete, n_copies=3):
    """Give copy 0 and the others, filled with values drawn from each column."""
    rng, copies = np.random.default_rng(1), [incomplete]
    for _ in range(n_copies):
        fills = {name: rng.choice(each.dropna(), len(each)) for name, each in incomplete.items()}
        copies.append(incomplete.fillna(pd.DataFrame(fills)))
    return [each.assign(**{".imp": at, ".id": each.index + 1}) for at, each in enumerate(copies)]


def matrices(data):
    return [np.hstack([copy.X, copy.Z[:, 1:]]) for copy in Design.of(data).each_copy()]


GIVEN = {"imputation": ".imp", "covariates": ["age", "site"]}


@pytest.mark.parametrize("form", ["with copy 0", "without it", "shuffled", "mlong"])
def test_given_copies_are_taken_as_they_are(prepared, form):
    original, *copies = copies_of(with_gaps(whole_table()))
    stack = {
        "with copy 0": [original, *copies],
        "without it": copies,
        "shuffled": [original, *(each.sample(frac=1, random_state=0) for each in copies)],
        "mlong": [original, *(each[:50] for each in copies)],
    }[form]
    data, preparation = prepared(pd.concat(stack), **GIVEN)
    assert data.feature_names == [*"abc"] and preparation.n_samples == 200
    assert preparation.format_version == 3 and not preparation.warnings
    for found, copy in zip(matrices(data), copies, strict=True):
        sites = pd.get_dummies(copy.site).iloc[:, 1:]
        np.testing.assert_allclose(found, np.column_stack([copy[[*"abc", "age"]], sites]))
    assert preparation.imputation.n_incomplete == 50 or form == "without it"


def test_ratios_logs_splines_and_scales_act_on_every_copy(prepared):
    _, *copies = copies_of(with_gaps(whole_table()))
    steps = {"divide_by": "age", "log_features": True, "scale": "zscore"}
    data, _ = prepared(pd.concat(copies), steps, imputation=".imp", covariates=["I(age^2)"])
    stack = pd.concat(copies)
    logs = np.log(stack[[*"abc"]].div(stack.age, axis=0))
    expected = np.column_stack([(logs - logs.mean()) / logs.std(ddof=0), stack.age**2])
    np.testing.assert_allclose(np.vstack(matrices(data)), expected, atol=1e-10)


def test_rows_whose_outcome_was_imputed_are_not_fitted(prepared):
    table = with_gaps(whole_table())
    table.loc[190:, "y"] = np.nan
    stack = pd.concat(copies_of(table))
    assert prepared(stack, **GIVEN)[1].row_losses[0].n_rows == 10
    with pytest.raises(L0FusionError, match=r"study.csv: column 'y'.*the outcome.*copy 0"):
        prepared(stack[stack[".imp"] > 0], **GIVEN)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda last: last[1:], "copies 1 and 3 differ in their people: 1"),
        (lambda last: last.assign(y=last.y + 1), "is the outcome, but differs"),
        (lambda last: last.assign(b=np.nan), "column 'b'.*is missing, but not in the first copy"),
        (lambda last: last.assign(**{".imp": "three"}), "no number of a copy"),
    ],
)
def test_copies_that_do_not_agree_are_refused(prepared, spoil, message):
    *others, last = copies_of(with_gaps(whole_table()))
    with pytest.raises(L0FusionError, match=message):
        prepared(pd.concat([*others, spoil(last)]), **GIVEN)


def test_stacked_copies_without_the_key_get_a_warning_that_names_it(prepared):
    warnings = prepared(pd.read_csv(CASE).drop(columns="id"), outcome="bmi")[1].warnings
    assert any("data.imputation=.imp" in warning for warning in warnings)


def test_chained_equations_keep_what_was_observed_and_follow_its_relations(prepared):
    whole, steps = whole_table(), {"impute": "multiple", "imputations": 10, "log_features": True}
    data, preparation = prepared(with_gaps(whole), steps, covariates=["age", "site"])
    copies = np.array(matrices(data))
    assert preparation.imputation.n_values == 65 and len(data.y) == 200
    assert (copies[:, 50:] == copies[0, 50:]).all()
    assert set(copies[:, 20:40, 3].ravel()) <= set(whole.age)
    assert np.isin(copies[:, :, 4:].sum(axis=2), (0, 1)).all()
    imputed, truth = copies[:, :30, 0], np.log(whole.a[:30])
    assert np.corrcoef(imputed.mean(axis=0), truth)[0, 1] > 0.8
    # Draws vary by about as much as their mean misses.
    assert 0.5 < imputed.var(axis=0, ddof=1).mean() / np.var(imputed.mean(axis=0) - truth) < 2
    again = prepared(with_gaps(whole), steps, covariates=["age", "site"])[0]
    np.testing.assert_array_equal(matrices(again), copies)


@pytest.mark.parametrize("told_by", ["the cell", "a stated limit"])
def test_values_below_a_limit_are_drawn_below_it(prepared, told_by):
    table, steps = whole_table(600), {"impute": "multiple", "imputations": 5, "log_features": True}
    truth, is_below = np.log(table.a), table.a < 0.8
    if told_by == "the cell":
        table["a"] = table.a.astype(str).mask(is_below, "<0.8")
    else:
        table["a"], steps["detection_limits"] = table.a.mask(is_below, 0.57), {"a": 0.8}
    data, _ = prepared(table, steps, features=[*"abc"])
    drawn = np.array(matrices(data))[:, is_below, 0]
    assert drawn.max() <= np.log(0.8)
    assert drawn.mean() == pytest.approx(truth[is_below].mean(), abs=0.12)
    assert data.characteristics.exposures.detected[0] == pytest.approx(1 - is_below.mean())
