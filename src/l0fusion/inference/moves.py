"""Margins: what it costs to move one feature to its next best group."""

from collections.abc import Iterator

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion._parallel import serial_blas
from l0fusion.inference.records import NO_MOVE, Margins
from l0fusion.inference.resampling import as_chosen
from l0fusion.selection.design import Design
from l0fusion.selection.links import model_constraints, restrict, with_linked
from l0fusion.selection.records import ChainResult
from l0fusion.selection.settings import ChainSettings, ModelSettings
from l0fusion.solvers.label_cost import label_cost
from l0fusion.solvers.problem import Constraints, Problem, orthonormal_basis


def find_margins(design: Design, chain: ChainSettings, fit: ChainResult) -> Margins:
    """Give the margins of the chain's final fit."""
    return margins_of(design, as_chosen(chain, fit).model, fit.fit.labels)


def margins_of(design: Design, model: ModelSettings, labels: Ints) -> Margins:
    """Try each selected feature in every other group that the constraints allow, and left out.

    Features that must be linked move together. The group values and the covariates'
    coefficients are refitted after each move.
    """
    selected = np.flatnonzero(labels)
    if len(selected) == 0:
        return Margins(skipped="No feature was selected, so none can be moved.")
    everywhere = model_constraints(model, design.names)
    support = with_linked(selected, everywhere)
    constraints, current = restrict(everywhere, support), labels[support]
    n, p = design.X.shape
    with serial_blas():
        problem = Problem.from_data(design.X[:, support], design.y, design.Z, p - len(support))
        rss = _refitted_rss(problem, current)
        best = [
            _best_move(problem, _moves(current, column, constraints), model)
            for column in np.flatnonzero(current).tolist()
        ]
        free_rows = n - orthonormal_basis(design.Z).shape[1] - int(labels.max())
    return Margins(
        feature=selected,
        group=labels[selected],
        next_group=np.array([group for group, _ in best]),
        rss_rise=np.array([moved_rss - rss for _, moved_rss in best]),
        noise_variance=rss / free_rows if free_rows > 0 else np.nan,
    )


def _moves(labels: Ints, column: int, constraints: Constraints) -> Iterator[tuple[int, Ints]]:
    """Yield each label that `column` may move to, with the grouping that results."""
    block = with_linked(np.array([column]), Constraints(1, must_link=constraints.must_link))
    rivals = [j for apart in constraints.cannot_link if np.isin(apart, block).any() for j in apart]
    barred = set(labels[rivals].tolist())
    if not constraints.cannot_link_zero:
        barred.discard(0)
    for group in range(0 if constraints.allow_zero else 1, labels.max() + 1):
        if group != labels[column] and group not in barred:
            moved = labels.copy()
            moved[block] = group
            yield group, moved


def _best_move(
    problem: Problem, moves: Iterator[tuple[int, Ints]], model: ModelSettings
) -> tuple[int, float]:
    """Give the label and the RSS of the move that is best by the model's own objective."""
    scored = []
    for group, labels in moves:
        objective = rss = _refitted_rss(problem, labels)
        if model.objective == "label_cost":
            objective = problem.n_samples * np.log(max(rss, np.finfo(float).tiny))
            objective += label_cost(labels, problem.n_screened_out)
        scored.append((objective, group, rss))
    return min(scored)[1:] if scored else (NO_MOVE, np.nan)


def _refitted_rss(problem: Problem, labels: Ints) -> float:
    membership: Floats = np.eye(labels.max() + 1)[labels, 1:]
    basis = orthonormal_basis(problem.factor @ membership)
    residual = problem.target - basis @ (basis.T @ problem.target)
    return problem.floor + float(residual @ residual)
