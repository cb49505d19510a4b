"""Margins: what it costs to move one feature to its next best group."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from l0fusion.chain.clustering import design_effect
from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import ChainResult
from l0fusion.chain.links import model_constraints, restrict, with_linked
from l0fusion.chain.settings import ChainSettings, ModelSettings
from l0fusion.chain.stacking import stacked
from l0fusion.families import Loss
from l0fusion.inference.records import NO_MOVE, Margins
from l0fusion.inference.resampling import as_chosen
from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.linalg import orthonormal_basis
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.label_cost import label_cost
from l0fusion.solvers.problem import Constraints, Objective


def find_margins(design: Design, chain: ChainSettings, result: ChainResult) -> Margins:
    """Give the margins of the chain's final fit, in the objective that it minimised."""
    found, scale = _of_the_fit(stacked(design), chain, result), result.loss_scale
    return replace(
        found, rss_rise=scale * found.rss_rise, noise_variance=scale * found.noise_variance
    )


def _of_the_fit(design: Design, chain: ChainSettings, result: ChainResult) -> Margins:
    labels, distance, target = result.fit.labels, result.kind.distance, result.choice.target
    if not (distance and target and labels.any()):
        return margins_of(design, as_chosen(chain, result).model, labels)
    found = _margins(distance.loss, distance.support, distance.constraints, labels, "least_squares")
    return _scaled(found, target.noise, design, design_effect(design))


def margins_of(design: Design, model: ModelSettings, labels: Ints) -> Margins:
    """Try each selected feature in every other group that the constraints allow, and left out.

    Features that must be linked move together. The group values and the covariates'
    coefficients are refitted after each move.
    """
    if not labels.any():
        return Margins(skipped="No feature was selected, so none can be moved.")
    everywhere = model_constraints(model, design.names)
    support = with_linked(np.flatnonzero(labels), everywhere)
    with serial_blas():
        loss = design.loss(support)
        deviance = loss.refit(labels[support])
        n_coefficients = orthonormal_basis(design.Z).shape[1] + int(labels.max())
    found = _margins(loss, support, restrict(everywhere, support), labels, model.objective)
    inflation = design_effect(design)
    free_rows = design.n_samples - design.outcome.n_absorbed - inflation * n_coefficients
    noise = design.family.noise(deviance / free_rows) if free_rows > 0 else np.nan
    return _scaled(found, noise, design, inflation)


def _scaled(margins: Margins, noise: float, design: Design, inflation: float) -> Margins:
    """Raise a row's `noise` by what unequal weights and clusters add to it."""
    variance = noise * inflation / design.outcome.efficiency
    return replace(margins, noise_variance=variance, design_effect=inflation)


def _margins(
    loss: Loss, support: Ints, constraints: Constraints, labels: Ints, objective: Objective
) -> Margins:
    current, selected = labels[support], np.flatnonzero(labels)
    with serial_blas():
        deviance = loss.refit(current)
        best = [
            _best_move(loss, _moves(current, column, constraints), objective)
            for column in np.flatnonzero(current).tolist()
        ]
    return Margins(
        feature=selected,
        group=labels[selected],
        next_group=np.array([group for group, _ in best]),
        rss_rise=np.array([moved - deviance for _, moved in best]),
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
    loss: Loss, moves: Iterator[tuple[int, Ints]], objective: Objective
) -> tuple[int, float]:
    """Give the label and the deviance of the move that is best by the model's own objective."""
    scored = []
    for group, labels in moves:
        value = deviance = loss.refit(labels)
        if objective == "label_cost":
            cost = label_cost(labels, loss.quadratic.n_screened_out)
            value = float(loss.misfit(np.array(deviance))) + cost
        scored.append((value, group, deviance))
    return min(scored)[1:] if scored else (NO_MOVE, np.nan)
