"""Links and scales that strain the heuristics, the colouring and floating point."""

from itertools import pairwise

import numpy as np
import pytest
from enumeration import labellings, obeys

from l0fusion import L0Fusion, L0FusionCV, L0FusionError
from l0fusion.solvers import Constraints, InfeasibleError, colouring
from l0fusion.solvers.links import connected_components, merge_links
from l0fusion.solvers.projection import project


def test_rivals_do_not_leave_the_zero_group_together():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(40, 8))
        y = X @ [3, 3, 3, 3, -2, -2, 1, 0] + rng.normal(size=40)
        labels = L0Fusion(2, cannot_link=[range(4)], effort=0).fit(X, y).labels_
        assert obeys(labels, Constraints(2, cannot_link=((0, 1, 2, 3),)))


@pytest.mark.parametrize("seed", range(10))
def test_components_are_what_can_be_reached_and_are_numbered_by_their_first_node(seed):
    edges = np.random.default_rng(seed).integers(0, 12, (2, seed))
    step = np.eye(12)
    step[edges[0], edges[1]] = step[edges[1], edges[0]] = 1
    first_reached = (np.linalg.matrix_power(step, 12) > 0).argmax(axis=1)
    expected = np.unique(first_reached, return_inverse=True)[1]
    assert connected_components(12, edges).tolist() == expected.tolist()


def test_must_links_join_through_shared_members():
    rules = Constraints(2, must_link=((5, 1), (), (3,), (6, 4, 2), (4, 5)))
    assert merge_links(rules, 7).of_feature.tolist() == [0, 1, 1, 2, 1, 1, 1]


def test_a_long_chain_of_rivals_needs_every_other_feature():
    rules = Constraints(4, cannot_link=tuple(pairwise(range(60))), cannot_link_zero=True)
    units = merge_links(rules, 60)
    assert obeys(units.sparsest, rules)
    assert units.fewest_nonzero == 30


@pytest.mark.parametrize("seed", range(12))
def test_colouring_by_milp_equals_enumeration(seed, monkeypatch):
    monkeypatch.setattr(colouring, "_MAX_STEPS", 0)
    rng = np.random.default_rng(seed)
    pairs = tuple(tuple(rng.choice(5, 2, replace=False)) for _ in range(6))
    rules = Constraints(2, None, seed % 3 > 0, ((4, 5),), pairs, cannot_link_zero=True)
    every = map(np.array, labellings(6, 2))
    sizes = [np.count_nonzero(labels) for labels in every if obeys(labels, rules)]
    if sizes:
        units = merge_links(rules, 6)
        assert obeys(units.sparsest[units.of_feature], rules)
        assert units.fewest_nonzero == min(sizes)
    else:
        with pytest.raises(InfeasibleError):
            merge_links(rules, 6)


@pytest.mark.parametrize("model", [L0Fusion(3), L0FusionCV(3, 3, "paper")])
def test_huge_means_do_not_make_dependent_columns_independent(model):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (12, 3)).astype(float)
    X[:, 2] = 1 - X[:, 1]
    y = X[:, 0] + rng.normal(size=12)
    centred_rss = model.fit(X, y).rss_
    X += [1e6, 1e8, 1e9]
    assert model.fit(X, y).rss_ == pytest.approx(centred_rss)
    assert np.square(y - model.predict(X)).sum() == pytest.approx(centred_rss)


def test_gurobi_is_not_trusted_with_columns_below_its_tolerances(gurobi):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 3))
    y = X[:, 2] + rng.normal(size=20)
    assert L0Fusion(2, solver="gurobi").fit(X * [1e8, 1e8, 1e-8], y).status_ == "feasible"


@pytest.mark.parametrize("scale", [1e160, 1e-170, [1e60, 1]])
def test_scales_beyond_floating_point_are_refused(scale):
    X = np.random.default_rng(0).normal(size=(9, 2))
    with pytest.raises(L0FusionError, match="Rescale"):
        L0Fusion().fit(X * scale, X.sum(axis=1))


@pytest.mark.parametrize(
    "arguments", [([1, np.nan], 1), ([[1, 2]], 1), ([1, 2], -1), ([1, 2], 1, 1, False)]
)
def test_the_projection_refuses_bad_arguments(arguments):
    with pytest.raises(L0FusionError):
        project(*arguments)
