"""Finding the best grouping for the check loss.

Least squares proposes one, exact refits of its neighbours improve it, and then branch and bound
or Gurobi tries for a proof.
"""

import time
from dataclasses import replace

import numpy as np

from l0fusion import solvers
from l0fusion.families.coordinates import members_of
from l0fusion.families.family import Solved
from l0fusion.families.quantile.loss import CheckLoss
from l0fusion.families.quantile.tree import Tree, must_beat
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.problem import Constraints, Options
from l0fusion.solvers.solution import Solution, StopReason

# The share of the effort that goes to least squares, whose optimum is only a start.
_PROPOSING = 0.03
_MOST_ROUNDS = 30
# So many moves are refitted exactly in a round: those that least squares likes best.
_MOVES_TRIED = 12


class SearchedCheckLoss(CheckLoss):
    """A check loss with its search."""

    def solve(
        self, constraints: Constraints, options: Options, start: Ints | None = None
    ) -> Solved:
        if not self.triangle.shape[1]:
            value = self.price(np.zeros(0))
            return Solved(Solution(np.zeros(0, np.int64), np.zeros(0), value, value, "proof"))
        if options.time_limit is not None:
            solvers.compile_kernels()
            ends = min(options.deadline or np.inf, time.time() + options.time_limit)
            options = replace(options, deadline=ends)
        return Solved(_Search(self, constraints, options).run(start))


class _Search:
    """Its labels are those of units: the features, merged by their must-links."""

    def __init__(self, loss: CheckLoss, constraints: Constraints, options: Options) -> None:
        from l0fusion.solvers.instance import Instance

        self.loss, self.constraints, self.options = loss, constraints, options
        self.instance, self.budget = Instance(loss.quadratic, constraints), Budget(options)
        self.of_feature = self.instance.units.of_feature

    def run(self, start: Ints | None) -> Solution:
        loss, options = self.loss, self.options
        labels = self._improved(self._proposed(start))
        stopped_by: StopReason = "time_limit" if self.budget.out_of_time else "heuristic"
        bound = loss.least
        if options.objective == "least_squares" and options.effort != 0:
            labels, bound, stopped_by = self._prove(labels)
        labels = self._tidied(labels)[self.of_feature]
        labels = np.unique(np.append(0, labels), return_inverse=True)[1][1:]
        [values], found = loss.fit_each(members_of(labels[None]))
        order, value = np.argsort(values, kind="stable"), float(found.loss[0])
        bound = value if stopped_by == "proof" else min(max(bound, loss.least), value)
        labels = np.append(0, np.argsort(order) + 1)[labels]
        return Solution(labels, values[order], value, bound, stopped_by)

    def _proposed(self, start: Ints | None) -> Ints:
        """Give least squares' best grouping, and any `start`."""
        options = self.options
        if options.objective == "least_squares":
            effort = _PROPOSING * min(self.budget.finite_effort, 1)
            solver = "native" if options.solver == "gurobi" else options.solver
            options = replace(options, solver=solver, effort=effort, on_progress=None)
        found = solvers.solve(self.loss.quadratic, self.constraints, options, start).labels
        both = [found] if start is None else [start, found]
        return np.array([self.instance.unit_labels(labels) for labels in both])

    def _losses(self, labels: Ints) -> Floats:
        return self.loss.fit_each(members_of(labels[:, self.of_feature]))[1].loss

    def _objectives(self, labels: Ints, losses: Floats) -> Floats:
        if self.options.objective == "least_squares":
            return losses / self.loss.errors.spread
        outside = self.loss.n_screened_out
        costs = [solvers.label_cost(each[self.of_feature], outside) for each in labels]
        return self.loss.misfit(losses) + np.array(costs)

    def _improved(self, tried: Ints) -> Ints:
        """Take the best of the groupings `tried`, and move one unit at a time while that helps."""
        best, least = tried[0], np.inf
        for _ in range(_MOST_ROUNDS):
            objectives = self._objectives(tried, self._losses(tried))
            if objectives.min() > least - 1e-6:
                break
            best, least = tried[np.argmax(objectives < objectives.min() + 1e-7)], objectives.min()
            if self.budget.out_of_time or not len(tried := self._likely_moves(best)):
                break
        return best

    def _likely_moves(self, labels: Ints) -> Ints:
        instance = self.instance
        values, columns = instance.fit(labels)[0], instance.columns
        # What each move adds to the quadratic, with the groups' values held.
        slopes = instance.moment - instance.gram @ values[labels]
        steps = values - values[labels, None]
        rises = steps * (steps * columns.lengths[:, None] ** 2 - 2 * slopes[:, None])
        rises[np.arange(len(labels)), labels] = np.inf
        moves = []
        for unit, label in zip(
            *np.unravel_index(np.argsort(rises, None), rises.shape), strict=True
        ):
            moved = np.where(np.arange(len(labels)) == unit, label, labels)
            if label != labels[unit] and instance.allows(moved):
                moves.append(moved)
            if len(moves) == _MOVES_TRIED:
                break
        return np.array(moves)

    def _prove(self, labels: Ints) -> tuple[Ints, float, StopReason]:
        loss = self.loss
        value = float(self._losses(labels[None])[0])
        if loss.least >= must_beat(loss, value):
            return labels, value, "proof"
        if self.options.solver == "gurobi":
            return self._with_gurobi(labels, value)
        tree = Tree(loss, self.instance, labels, value)
        stopped_by = tree.run(self.budget)
        return tree.labels, tree.bound, stopped_by

    def _with_gurobi(self, labels: Ints, value: float) -> tuple[Ints, float, StopReason]:
        from l0fusion.solvers.gurobi.linear import CheckRows, solve_linear

        loss, q = self.loss, self.loss.n_covariates
        [values], fit = loss.fit_each(members_of(labels[None, self.of_feature]))
        units = loss.triangle @ np.eye(len(labels))[self.of_feature]
        values = np.append(0.0, values)
        coordinates = np.append(fit.coef[0, :q], units @ values[labels])
        rows = CheckRows(
            features=loss.basis[q:].T @ units,
            covariates=loss.basis[:q].T,
            residuals=loss.fitted.values - coordinates @ loss.basis,
            weights=loss.fitted.weights_of(),
            level=loss.level,
            spread=loss.errors.spread,
        )
        found, bound, stopped_by = solve_linear(
            rows, self.instance, labels, values, self.options, self.budget
        )
        # Gurobi's tolerances are looser than ours, so its grouping is refitted.
        if (refitted := float(self._losses(found[None])[0])) < must_beat(loss, value):
            labels, value = found, refitted
        slack = 1e-6 * loss.errors.spread * loss.fitted.count + 1e-9 * value
        if bound > value + slack:
            return labels, loss.least, "heuristic"
        is_open = stopped_by == "proof" and bound < value - slack
        return labels, bound, "heuristic" if is_open else stopped_by

    def _tidied(self, labels: Ints) -> Ints:
        """Drop units that do nothing and join groups of one value, where the rules let us."""
        loss = self.loss
        [values], fit = loss.fit_each(members_of(labels[None, self.of_feature]))
        values = np.append(0.0, values)
        lengths = np.bincount(self.of_feature, np.linalg.norm(loss.triangle, axis=0))
        changes = np.abs(values[labels, None] - values) * lengths[:, None]
        alike = changes < 1e-6 * loss.errors.spread
        alike[:, 0] &= self.constraints.allow_zero
        joined = alike.argmax(axis=1)
        if np.array_equal(joined, labels) or not self.instance.allows(joined):
            return labels
        is_as_good = must_beat(loss, float(self._losses(joined[None])[0])) <= fit.loss[0]
        return joined if is_as_good else labels
