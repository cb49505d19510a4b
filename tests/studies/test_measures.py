from itertools import permutations
from math import log

import numpy as np
import pytest

from l0fusion.studies.measures import grouping_distance, nmi, tpp


def test_nmi_of_a_case_worked_out():
    # {1,2},{3,4} against {1,2,3},{4}: the overlaps are 2, 1 and 1 of 4.
    mutual = 2 / 4 * log(4 * 2 / (2 * 3)) + 1 / 4 * log(4 / (2 * 3)) + 1 / 4 * log(4 / (2 * 1))
    entropies = log(2), -3 / 4 * log(3 / 4) - 1 / 4 * log(1 / 4)
    assert nmi([1, 1, 2, 2], [0, 0, 0, 5]) == pytest.approx(mutual / np.mean(entropies))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([1, 1, 2, 0], [-0.5, -0.5, 0.0, 3.0], 1),  # the groups' names do not matter
        ([0, 0, 0, 0], [2, 2, 2, 2], 1),
        ([1, 1, 2, 2], [1, 2, 1, 2], 0),  # independent
        ([1, 1, 2, 2], [0, 0, 0, 0], 0),
        ([1, 1, 2, 2], [1, 2, 3, 4], 2 / 3),  # log 2 over the mean of log 2 and log 4
        ([1, 1, 2, 2], [0.0, -0.0, 1, 1], 1),
    ],
)
def test_nmi_of_simple_cases(first, second, expected):
    assert nmi(first, second) == pytest.approx(expected, abs=1e-12)
    assert nmi(second, first) == pytest.approx(expected, abs=1e-12)


def test_nmi_agrees_with_scikit_learn():
    from sklearn.metrics import normalized_mutual_info_score

    for first, second in np.random.default_rng(0).integers(0, 5, (10, 2, 30)):
        assert nmi(first, second) == pytest.approx(normalized_mutual_info_score(first, second))


def test_groupings_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="2 and 1 features"):
        nmi([1, 2], [1])


def test_tpp_counts_true_features_only():
    truth = [0.5, 0, -1, 0, 2, 2]
    assert tpp([0, 1, 3, 4, 5], truth) == 3 / 4
    assert tpp([], truth) == 0
    assert tpp(range(6), truth) == 1


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([1, 1, 2, 0], [7, 7, -3, 0], 0),
        ([1, 1, 1, 2, 2], [1, 1, 2, 2, 2], 1),  # the third feature moves
        ([1, 1, 1, 1], [1, 1, 2, 3], 2),  # two features split off
        ([1, 1, 2, 3], [1, 1, 1, 1], 2),  # the same, with the places changed
        ([0, 0, 0], [1, 2, 0], 2),
        ([1, 1, 0], [1, 1, 1], 1),
        ([1, 1, 1], [1, 1, 0], 0),  # the definition looks at the second support only
        # Taking the largest overlap, 3, first leaves 4 wrong; the two overlaps of 2 leave 3.
        ([1, 1, 1, 1, 1, 2, 2], [1, 1, 1, 2, 2, 1, 1], 3),
    ],
)
def test_grouping_distance_of_cases_worked_out(first, second, expected):
    assert grouping_distance(first, second) == expected


def test_grouping_distance_equals_the_best_of_all_injections():
    rng = np.random.default_rng(1)
    for _ in range(20):
        first = rng.permutation(np.r_[1:4, rng.integers(0, 4, 9)])
        second = rng.permutation(np.r_[1:5, rng.integers(0, 5, 8)])
        wrong = [
            np.sum((second != 0) & (np.array([0, *image])[first] != second))
            for image in permutations(range(1, 5), 3)
        ]
        assert grouping_distance(first, second) == min(wrong)
