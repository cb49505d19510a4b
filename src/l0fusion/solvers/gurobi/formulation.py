"""The paper's mixed-integer formulation, solved by Gurobi."""

import math
from typing import Any, Literal

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.exact.tree import triangulate
from l0fusion.solvers.gurobi.endings import stop_reason
from l0fusion.solvers.gurobi.licence import gurobi_model
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.problem import Options
from l0fusion.solvers.solution import Solution, StopReason

Linking = Literal["big_m", "indicator"]

# In Gurobi's deterministic work units, of roughly a second each.
DEFAULT_WORK = 30.0
# Gurobi's bound counts as a proof when it is this close to the refitted RSS.
_PROOF_GAP = 1e-6
# Beyond this ratio of singular values, Gurobi's tolerances can cut off the optimum.
_MAX_CONDITION = 1e5


class GurobiSearch:
    """One model, started from allowed `labels` of units."""

    def __init__(
        self, instance: Instance, labels: Ints, capacity: int, linking: Linking = "big_m"
    ) -> None:
        self.instance, self.labels, self.capacity = instance, labels, capacity
        self.values, self.rss = instance.fit(labels)
        columns = instance.columns
        self.floor = columns.floor + triangulate(columns.vectors, columns.target)[2]
        self.bound = self.floor
        self._trusted, rank = conditioning(columns.vectors, columns.lengths)
        full_rank = self._trusted and rank == instance.n_units
        self._linking: Linking = linking if full_rank else "indicator"
        self._full_rank = full_rank
        # Gurobi's tolerances are absolute, so the starting RSS is scaled to a fixed size.
        self._scale = 100.0 / max(self.rss, 1e-6)

    def run(self, options: Options, budget: Budget, work: float, use_start: bool) -> StopReason:
        """Improve `labels`, `rss` and `bound`, and say why the search ended."""
        if self.rss <= self.floor * (1 + 1e-10) + 1e-24:
            return "proof"
        with gurobi_model(self.instance.n_units, self.instance.rules.n_groups) as model:
            member = self._formulate(model, use_start)
            model.Params.MIPGap = _PROOF_GAP / 10
            model.Params.MIPGapAbs = 0.0
            callback = self._callback(member, options, budget) if options.on_progress else None
            stopped_by, bound = optimise(model, options, budget, work, callback)
            self._take(member.X if model.SolCount else None, bound)
        is_closed = self.rss - self.bound <= _PROOF_GAP * max(self.rss, 1e-6)
        return "heuristic" if stopped_by == "proof" and not is_closed else stopped_by

    def solution(self, stopped_by: StopReason) -> Solution:
        return self.instance.solution(self.labels, self.bound, stopped_by)

    def _take(self, membership: Floats | None, bound: float) -> None:
        """Refit Gurobi's labels, so that ties are exact, and accept its bound if that is sane."""
        if membership is not None:
            labels = membership.argmax(axis=1)
            if (rss := self.instance.fit(labels)[1]) < self.rss:
                self.labels, self.rss = labels, rss
        bound /= self._scale
        if self._trusted and bound <= self.rss + _PROOF_GAP * max(self.rss, 1e-6):
            self.bound = max(self.bound, min(bound, self.rss))

    def _callback(self, member: Any, options: Options, budget: Budget) -> Any:
        from gurobipy import GRB

        def report(model: Any, where: int) -> None:
            before = (self.rss, self.bound)
            if where == GRB.Callback.MIPSOL:
                self._take(model.cbGetSolution(member), model.cbGet(GRB.Callback.MIPSOL_OBJBND))
            elif where == GRB.Callback.MIP:
                self._take(None, model.cbGet(GRB.Callback.MIP_OBJBND))
            if options.on_progress and before != (self.rss, self.bound):
                options.on_progress(budget.elapsed, self.solution("work_limit"))

        return report

    def _coefficient_box(self) -> tuple[Floats, Floats]:
        """Bound β by the ellipsoid of the fits that are no worse than the start."""
        instance = self.instance
        if not self._full_rank:
            return np.full(instance.n_units, -np.inf), np.full(instance.n_units, np.inf)
        inverse = np.linalg.pinv(instance.columns.vectors.T)
        unfused = inverse @ instance.columns.target
        reach = math.sqrt(max(self.rss - self.floor, 0.0)) * np.linalg.norm(inverse, axis=1)
        reach = reach * (1 + 1e-6) + 1e-9
        return unfused - reach, unfused + reach

    def _formulate(self, model: Any, use_start: bool) -> Any:
        """Build the model, and return its (u, K + 1) membership variables."""
        instance = self.instance
        # Coefficients are scaled with the RSS, which keeps the Gram matrix near 1.
        stretch = math.sqrt(self._scale)
        low, high = (stretch * edge for edge in self._coefficient_box())
        coef, member = add_grouping(model, instance, self.capacity, low, high, self._linking)
        null_rss = instance.problem.null_rss / instance.rss_scale
        linear = -2 * stretch * instance.moment
        model.setMObjective(instance.gram, linear, self._scale * null_rss, coef, coef, coef)
        if use_start:
            start_from(member, self.labels, self.values)
        return member


def add_grouping(
    model: Any, instance: Instance, capacity: int, low: Floats, high: Floats, linking: Linking
) -> tuple[Any, Any]:
    """Add the units' coefficients, between `low` and `high`, and their memberships."""
    rules = instance.rules
    coef = model.addMVar(instance.n_units, lb=low, ub=high)
    value = model.addMVar(rules.n_groups, lb=low.min(), ub=high.max())
    member = model.addMVar((instance.n_units, rules.n_groups + 1), vtype="B")

    # One label for each unit, rising values, and the limit on non-zero coefficients.
    model.addConstr(member.sum(axis=1) == 1)
    if rules.n_groups > 1:
        model.addConstr(value[:-1] <= value[1:])
    model.addConstr(rules.weight @ member[:, 0] >= rules.weight.sum() - capacity)
    if not rules.allow_zero:
        member[:, 0].UB = 0

    # Cannot-links; must-links are already merged into units.
    first = 1 if rules.rivals_share_zero else 0
    for unit, rivals in instance.units.rivals.items():
        for rival in (rival for rival in rivals if rival > unit):
            model.addConstr(member[unit, first:] + member[rival, first:] <= 1)

    # A member's coefficient equals its group's value.
    for label in range(rules.n_groups + 1):
        difference = coef - value[label - 1] if label else coef
        if linking == "indicator":
            model.addGenConstrIndicator(member[:, label], True, 1.0 * difference == 0)
        else:
            least, most = (low - high.max(), high - low.min()) if label else (low, high)
            model.addConstr(difference <= np.maximum(most, 0) * (1 - member[:, label]))
            model.addConstr(difference >= np.minimum(least, 0) * (1 - member[:, label]))
    return coef, member


def start_from(member: Any, labels: Ints, values: Floats) -> None:
    """`values` are by label, from 0. The model numbers its groups by rising value."""
    rank = np.concatenate([[0], 1 + values[1:].argsort().argsort()])
    member.Start = np.eye(member.shape[1])[rank[labels]]


def optimise(
    model: Any, options: Options, budget: Budget, work: float, callback: Any = None
) -> tuple[StopReason, float]:
    """Say why the search ended, and give its bound."""
    model.Params.IntFeasTol = 1e-8
    model.Params.Seed = options.seed % 2_000_000_000
    model.Params.WorkLimit = work
    model.Params.TimeLimit = budget.seconds_left
    # Gurobi's path depends on its threads, so a run that must repeat gets one.
    model.Params.Threads = options.threads if math.isinf(work) else 1
    model.optimize(callback)
    # A search that stopped before its first relaxation has no bound.
    return stop_reason(model.Status), getattr(model, "ObjBound", -math.inf)


def conditioning(vectors: Floats, lengths: Floats) -> tuple[bool, int]:
    """Say whether Gurobi's bounds hold on the columns `vectors` (u, m), and give their rank."""
    # The rank comes from columns of length one: a tiny column is not a dependent one.
    directions = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    singular = np.linalg.svd(vectors, compute_uv=False)
    genuine = singular[np.linalg.svd(directions, compute_uv=False) > 1e-13]
    return not len(genuine) or genuine[0] <= _MAX_CONDITION * genuine[-1], len(genuine)
