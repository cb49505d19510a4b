"""The check loss under the paper's constraints, as a mixed-integer linear programme."""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.gurobi.formulation import (
    DEFAULT_WORK,
    add_grouping,
    conditioning,
    optimise,
    start_from,
)
from l0fusion.solvers.gurobi.licence import gurobi_model
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.problem import Options
from l0fusion.solvers.solution import StopReason


class CheckRows(NamedTuple):
    """`features` (n, u) holds the units' columns, and `residuals` those of the starting fit.

    `covariates` (n, q) is orthonormal, and `spread` is the size of a typical error.
    """

    features: Floats
    covariates: Floats
    residuals: Floats
    weights: Floats
    level: float
    spread: float


def solve_linear(
    rows: CheckRows,
    instance: Instance,
    labels: Ints,
    values: Floats,
    options: Options,
    budget: Budget,
) -> tuple[Ints, float, StopReason]:
    """Start from `labels` of units with their `values`. Give the best labels and a bound."""
    n, n_units = rows.features.shape
    # Gurobi's tolerances are absolute, so errors, columns and weights get a size near 1.
    size = np.linalg.norm(rows.features, axis=0).max() / np.sqrt(n) or 1.0
    unit, weights = rows.spread * rows.weights.mean(), rows.weights / rows.weights.mean()
    features, covariates = rows.features / size, rows.covariates * np.sqrt(rows.weights.sum())
    outcome = (rows.residuals + rows.features @ values[labels]) / rows.spread
    # The start's own loss is kept out of the objective, lest wild values drown the gap.
    signs = rows.level - (rows.residuals < 0)
    with gurobi_model(n_units, instance.rules.n_groups, n) as model:
        unbounded = np.full(n_units, np.inf)
        coef, member = add_grouping(
            model, instance, instance.capacity, -unbounded, unbounded, "indicator"
        )
        start_from(member, labels, values)
        alpha = model.addMVar(covariates.shape[1], lb=-np.inf)
        fitted = features @ coef + covariates @ alpha if covariates.size else features @ coef

        # ρ(r) is the start's slope times r, plus how far r has crossed to the other side of zero.
        crossed = model.addMVar(n)
        side = np.sign(signs)
        model.addConstr(crossed >= side * (fitted - outcome))
        model.setObjective(weights @ crossed - (weights * signs) @ fitted)

        model.Params.MIPGap, model.Params.MIPGapAbs = 0.0, 1e-7 * np.sqrt(n)
        stopped_by, bound = optimise(model, options, budget, DEFAULT_WORK * budget.effort)
        found = member.X.argmax(axis=1) if model.SolCount else labels
    if not conditioning(instance.columns.vectors, instance.columns.lengths)[0]:
        return found, -np.inf, stopped_by
    return found, float(unit * (bound + (weights * signs) @ outcome)), stopped_by
