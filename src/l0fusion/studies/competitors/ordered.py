"""The fused lasso and CARDS, which fuse neighbours in an order and are tuned by BIC."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.label_cost import label_cost
from l0fusion.studies.competitors.graph_solver import GraphSolver
from l0fusion.studies.competitors.tuning import BestByBic, Moments, first_minimum
from l0fusion.studies.designs import labels_of

SCAD_SHAPE = 3.7
_MAX_REWEIGHTINGS = 200
# The grids are in units of `Moments.scale`.
_FUSION = np.geomspace(1e-3, 30, 46)
_SPARSITY = np.array([0, *np.geomspace(1e-3, 1, 7)])
_SCAD = np.geomspace(5e-3, 2, 22)


class Choices(NamedTuple):
    """What plain BIC chooses, and what the BIC that also charges for the labels does."""

    by_bic: BestByBic
    by_label_cost: BestByBic


def _choose(
    loss: Moments, fits: list[list[BestByBic]], n_screened_out: int, edge_row: int | None
) -> Choices:
    def best(scores: Floats) -> BestByBic:
        row, column = first_minimum(scores)
        on_edge = row == edge_row or column in (0, len(fits[0]) - 1)
        return replace(fits[row][column], on_edge=bool(on_edge))

    bic = np.array([[loss.bic(fit.coef) for fit in path] for path in fits])
    costs = [[label_cost(labels_of(fit.coef), n_screened_out) for fit in path] for path in fits]
    return Choices(best(bic), best(bic + np.array(costs)))


def fused_lasso(X: Floats, y: Floats, n_screened_out: int = 0) -> Choices:
    """Penalise λ₁ Σ |β_j| + λ₂ Σ |β_j − β_j+1|, in the order of the columns."""
    loss, p = Moments.from_data(X, y), X.shape[1]
    edges = np.hstack([[np.arange(p - 1), np.arange(1, p)], edges_to_zero(p)])
    fits = []
    for sparsity in _SPARSITY:
        solver = GraphSolver(loss, edges)
        weights = [loss.scale * np.repeat([fusion, sparsity], [p - 1, p]) for fusion in _FUSION]
        fits.append([solver.solve(each) for each in weights])
    return _choose(loss, fits, n_screened_out, edge_row=len(_SPARSITY) - 1)


def cards(X: Floats, y: Floats, n_screened_out: int = 0) -> Choices:
    """Cut the sorted OLS fit into segments; put SCAD on pairs in the same or adjacent segments.

    The number of segments runs from p, the basic CARDS, down to 1. After screening, BIC may also
    put SCAD on the coefficients themselves.
    """
    loss, p = Moments.from_data(X, y), X.shape[1]
    graphs = [segment_edges(loss.ols, max(p // 2**halvings, 1)) for halvings in (0, 1, 2, 3, 4, p)]
    if n_screened_out:
        graphs += [np.hstack([edges, edges_to_zero(p)]) for edges in graphs]
    fits = []
    for edges in graphs:
        solver = GraphSolver(loss, edges)
        fits.append([scad_fit(solver, loss.ols, loss.scale * strength) for strength in _SCAD])
    return _choose(loss, fits, n_screened_out, edge_row=None)


def edges_to_zero(p: int) -> Ints:
    return np.array([np.arange(p), np.full(p, p)])


def segment_edges(coef: Floats, n_segments: int) -> Ints:
    """Cut the sorted coefficients at their widest gaps, and join neighbouring segments."""
    order = np.argsort(coef)
    cuts = np.sort(np.argsort(-np.diff(coef[order]))[: n_segments - 1])
    segment = np.searchsorted(cuts, np.arange(len(coef)))
    pairs = np.array(np.triu_indices(len(coef), 1))
    return order[pairs[:, segment[pairs[1]] - segment[pairs[0]] <= 1]]


def scad_fit(solver: GraphSolver, start: Floats, strength: float) -> BestByBic:
    """Replace SCAD by its tangents at the last fit until they settle."""
    fit, last = BestByBic(start), np.full(solver.edges.shape[1], np.inf)
    for _ in range(_MAX_REWEIGHTINGS):
        distances = np.abs(solver.differences(fit.coef))
        weights = np.clip((SCAD_SHAPE * strength - distances) / (SCAD_SHAPE - 1), 0, strength)
        if np.abs(weights - last).max() < 1e-3 * strength:
            return fit
        fit, last = solver.solve(weights), weights
    return replace(fit, converged=False)
