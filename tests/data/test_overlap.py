"""Fitted samples are found in new files, and other samples are not."""

import numpy as np
import pytest

from l0fusion.data.overlap import Rows, find_overlap

LAWS = {
    "normal": lambda rng, n: rng.normal(8, 1, (n, 6)),
    "skewed": lambda rng, n: rng.lognormal(3, 1, (n, 6)),
    "correlated": lambda rng, n: rng.normal(8, 1, (n, 1)) + rng.normal(0, 0.3, (n, 6)),
    "two columns": lambda rng, n: rng.normal(size=(n, 2)),
    "coarse": lambda rng, n: rng.integers(0, 4, (n, 5)),
    "mostly zero": lambda rng, n: rng.lognormal(size=(n, 5)) * (rng.random((n, 5)) < 0.4),
}
ROUNDINGS = {
    "float32": np.float32,
    "one decimal": lambda values: values.round(1),
    "two digits": np.vectorize(lambda value: float(f"{value:.2g}")),
}


def rows(values, prefix):
    ids = [f"{prefix}{row}" for row in range(len(values))]
    return Rows(ids, np.asarray(values, float), values.shape[1] - 1)


@pytest.mark.parametrize("law", LAWS)
def test_other_samples_are_not_taken_for_fitted_ones(law):
    rng = np.random.default_rng(0)
    for n in [30, 100, 400] * 15:
        old, new = (rows(LAWS[law](rng, n), "S") for _ in range(2))
        assert find_overlap(old, new, True) == (0, 0, n)


@pytest.mark.parametrize("law", ["normal", "skewed", "correlated"])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_part_is_found_under_other_ids_and_rounded(law, rounding):
    values = LAWS[law](np.random.default_rng(1), 300)
    new = rows(ROUNDINGS[rounding](values[160:]), "T")
    found = find_overlap(rows(values[:200], "S"), new, True)
    assert found.n_seen == pytest.approx(40, abs=10) and not found.n_by_id


def test_people_who_were_measured_again_are_found_by_their_ids():
    rng = np.random.default_rng(2)
    old = rng.normal(size=(100, 4))
    again = rows(old[:60] + rng.normal(size=(60, 4)), "s")
    assert find_overlap(rows(old, "S"), again, True) == (60, 60, 0)
    few = Rows(["S7", "T1", "T2"], rng.normal(size=(3, 4)), 3)
    assert find_overlap(rows(old, "S"), few, True) == (1, 1, 0)
    assert find_overlap(rows(old, "S"), few, False) == (0, 0, 0)
