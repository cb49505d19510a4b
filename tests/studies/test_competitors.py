"""Each competitor solves its own objective, and its grid brackets its choice."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from l0fusion.studies import designs
from l0fusion.studies.competitors import ordered
from l0fusion.studies.competitors import pairwise as all_pairs
from l0fusion.studies.competitors.graph_solver import GraphSolver
from l0fusion.studies.competitors.kmeans import kmeans
from l0fusion.studies.competitors.pair_solver import PairPenalty, solve_pairs
from l0fusion.studies.competitors.tuning import Moments, cv_errors, first_minimum
from l0fusion.studies.measures import nmi

P = 12
PAIRS = np.array(np.triu_indices(P, 1))


@pytest.fixture(params=[0, 1])
def data(request):
    return designs.simulate(request.param, 40, P, [3, 3, 3], [-1, 0.5, 1], rho=0.5)


def general_solver(data, edges, weights, signs=1.0):
    """Minimise the loss plus Σ w |s_i β_i − s_j β_j| with cvxpy. Node P is zero."""
    import cvxpy as cp

    coef, intercept = cp.Variable(P), cp.Variable()
    nodes = cp.hstack([cp.multiply(signs, coef), np.zeros(1)])
    loss = cp.sum_squares(data.y - intercept - data.X @ coef) / (2 * len(data.y))
    cp.Problem(cp.Minimize(loss + weights @ cp.abs(nodes[edges[0]] - nodes[edges[1]]))).solve(
        solver="CLARABEL"
    )
    return coef.value


def assert_same_fit(fit, expected):
    assert fit.converged
    np.testing.assert_allclose(fit.coef, expected, atol=1e-3)
    assert 1 < len(np.unique(np.abs(fit.coef))) < P, "the case must fuse some but not all"


def test_the_fused_lasso_equals_a_general_solver(data):
    edges = np.hstack([np.array(list(pairwise(range(P)))).T, ordered.edges_to_zero(P)])
    weights = np.repeat([0.1, 0.08], [P - 1, P])
    fit = GraphSolver(Moments.from_data(data.X, data.y), edges).solve(weights)
    expected = general_solver(data, edges, weights)
    assert_same_fit(fit, expected)
    np.testing.assert_array_equal(np.diff(fit.coef) == 0, np.abs(np.diff(expected)) < 1e-5)
    np.testing.assert_array_equal(fit.coef == 0, np.abs(expected) < 1e-5)


# A fit is stationary for a concave penalty if it minimises the penalty's tangent at that fit.


@pytest.mark.parametrize("n_segments", [P, 5])
def test_cards_is_stationary(data, n_segments):
    loss, strength = Moments.from_data(data.X, data.y), 0.06
    edges = ordered.segment_edges(loss.ols, n_segments)
    fit = ordered.scad_fit(GraphSolver(loss, edges), loss.ols, strength)
    distances = np.abs(np.subtract(*fit.coef[edges]))
    slopes = np.where(distances <= strength, strength, (3.7 * strength - distances).clip(0) / 2.7)
    assert slopes.min() < strength
    assert_same_fit(fit, general_solver(data, edges, slopes))


def test_cards_joins_the_same_and_adjacent_segments():
    coef = np.array([5.0, 0.0, 2.0, 0.1, 5.1])  # the segments are {1, 3}, {2} and {0, 4}
    edges = {tuple(sorted(edge)) for edge in ordered.segment_edges(coef, 3).T}
    assert edges == {(1, 3), (0, 4), (1, 2), (2, 3), (0, 2), (2, 4)}
    assert ordered.segment_edges(coef, 5).T.tolist() == [[1, 3], [3, 2], [2, 0], [0, 4]]


@pytest.mark.parametrize("reach", [0.6, np.inf])
def test_pair_reg_is_stationary(data, reach):
    loss = Moments.from_data(data.X, data.y)
    fit = solve_pairs(loss, PairPenalty(0.02, reach), loss.ols)
    slopes = 0.02 * (1 - np.abs(np.subtract(*fit.coef[PAIRS])) / reach).clip(0)
    assert_same_fit(fit, general_solver(data, PAIRS, slopes))


def test_fgsg_is_stationary(data):
    loss, reach = Moments.from_data(data.X, data.y), 0.3
    fit = solve_pairs(loss, PairPenalty(0.02, reach, True, 0.2), loss.ols)
    sizes = np.abs(fit.coef)
    assert 0 in sizes
    near = np.abs(np.subtract(*sizes[PAIRS])) <= reach
    slopes = np.r_[0.02 * near, 0.2 * (sizes <= reach)]
    edges = np.hstack([PAIRS, ordered.edges_to_zero(P)])
    assert_same_fit(fit, general_solver(data, edges, slopes, np.where(fit.coef < 0, -1, 1)))


@pytest.mark.parametrize("zero_group", [False, True])
def test_kmeans_equals_the_best_of_all_cuts(zero_group):
    values = np.sort(np.random.default_rng(2).normal(size=9))
    errors = []
    for cuts in combinations(range(1, 9), 2 + zero_group):
        parts = np.split(values, cuts)
        to_zero = min(len(part) * part.mean() ** 2 for part in parts) * zero_group
        errors.append(sum(len(part) * part.var() for part in parts) + to_zero)
    centres = kmeans(values, 3, zero_group)
    assert np.sum((values - centres) ** 2) == pytest.approx(min(errors))
    assert (0 in centres) == zero_group


def test_the_criteria_match_direct_computation(data):
    design = np.column_stack([np.ones(40), data.X])
    rss = np.linalg.lstsq(design, data.y)[1][0]
    loss = Moments.from_data(data.X, data.y)
    assert loss.bic(loss.ols) == pytest.approx(40 * np.log(rss / 40) + P * np.log(40))
    # With ten rows, ten folds leave one out, and the hat matrix gives those residuals.
    design, y = design[:10, :3], data.y[:10]
    hat = design @ np.linalg.pinv(design)
    expected = np.mean(((y - hat @ y) / (1 - np.diag(hat))) ** 2)
    assert cv_errors(design[:, 1:], y, 0, lambda fold: fold.ols) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scores", "first"),
    [
        ([[3, 2], [1, 2]], [1, 0]),
        ([[3, 1.0005], [1, 2]], [0, 1]),
        ([[3, 1.002], [1, 2]], [1, 0]),
        ([[0, -99.95], [-100, 2]], [0, 1]),
    ],
)
def test_of_scores_that_tie_up_to_the_tolerance_the_first_is_chosen(scores, first):
    assert first_minimum(np.array(scores)).tolist() == first


TUNED = {
    "fused lasso": lambda X, y: ordered.fused_lasso(X, y).by_bic,
    "CARDS": lambda X, y: ordered.cards(X, y).by_bic,
    "fused lasso, label cost": lambda X, y: ordered.fused_lasso(X, y).by_label_cost,
    "CARDS, label cost": lambda X, y: ordered.cards(X, y).by_label_cost,
    "pairReg": lambda X, y: all_pairs.pair_reg(X, y, 0),
    "FGSG": lambda X, y: all_pairs.fgsg(X, y, 0),
}


@pytest.mark.parametrize("name", TUNED)
@pytest.mark.parametrize("design", [designs.equal_groups, designs.unequal_groups])
def test_each_grid_brackets_a_choice_that_beats_ols(name, design):
    data = design(0, r=0.8, rho=0.5)
    fit = TUNED[name](data.X, data.y)
    assert fit.converged and not fit.on_edge
    ols = Moments.from_data(data.X, data.y).ols
    assert np.linalg.norm(fit.coef - data.coef) < np.linalg.norm(ols - data.coef)
    assert nmi(fit.coef, data.coef) > nmi(ols, data.coef)


@pytest.mark.parametrize(
    ("name", "module", "grid"),
    [
        ("fused lasso", ordered, "_FUSION"),
        ("CARDS", ordered, "_SCAD"),
        ("pairReg", all_pairs, "_FUSION"),
        ("FGSG", all_pairs, "_FUSION"),
    ],
)
def test_a_grid_that_stops_short_is_flagged(name, module, grid, monkeypatch):
    values = getattr(module, grid)
    monkeypatch.setattr(module, grid, values[values < 0.015])
    data = designs.equal_groups(0, r=0.8)
    assert TUNED[name](data.X, data.y).on_edge
