"""Finding the best grouping for a deviance. The solvers themselves know only least squares."""

import time
from dataclasses import dataclass, replace

import numpy as np

from l0fusion import solvers
from l0fusion.families.deviance import Deviance, Refit
from l0fusion.families.family import Solved
from l0fusion.families.minorant import Minorant
from l0fusion.families.newton import NOT_CONVERGED, ConvergenceError
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.solvers.problem import Constraints, Judge, Options, Problem
from l0fusion.solvers.solution import Solution, StopReason

_MOST_ROUNDS = 5
# A quadratic with less of the deviance's curvature than this is a poor guide for the heuristics.
_GOOD_GUIDE = 0.5
# Enough to solve a small weighted problem exactly. A poor start would leave many leaves to price.
_FIRST_SHARE = 0.003
_SHARE_BEFORE_PROOF = 0.1
# The fixed cost of pricing a batch, in steps of the search.
_CALL_STEPS = 2000
_SEPARATED = (
    "The groups separate the outcome perfectly in some rows, so the likelihood has no maximum. "
    "Only {} holds their effects finite, and their size means little. Use fewer groups or "
    "features, or more rows."
)
_COVARIATES_SEPARATED = (
    "The covariates separate the outcome perfectly in some rows, as a category without cases or "
    "events does. Their coefficients there are arbitrarily large, and those rows say nothing of "
    "the features. Merge rare categories."
)


class SearchedDeviance(Deviance):
    """A deviance with its search."""

    def solve(
        self, constraints: Constraints, options: Options, start: Ints | None = None
    ) -> Solved:
        return _Search(self, constraints, options).run(start)

    def vet(self, solution: Solution) -> Solved:
        fit = self.fit(solution.labels)
        if fit.separates:
            solution = replace(solution, lower_bound=0.0, stopped_by="heuristic")
        return Solved(solution, _separation(fit, "the shrinkage"))


def _separation(fit: Refit, holder: str) -> str:
    if fit.separates:
        return _SEPARATED.format(holder)
    return _COVARIATES_SEPARATED if fit.covariates_separate else ""


class _Search:
    """Weighted least squares proposes groupings, and a quadratic below the deviance proves one."""

    def __init__(self, loss: Deviance, constraints: Constraints, options: Options) -> None:
        if options.time_limit is not None:
            solvers.compile_kernels()
            ends = min(options.deadline or np.inf, time.time() + options.time_limit)
            options = replace(options, deadline=ends)
        self.loss, self.constraints, self.options = loss, constraints, options
        self.timed_out = False

    def run(self, start: Ints | None) -> Solved:
        loss, options = self.loss, self.options
        may_prove = (options.solver, options.objective) == ("native", "least_squares")
        first_effort = _FIRST_SHARE * (1 if options.effort is None else min(options.effort, 1))
        labels, fit = self._improve(start, first_effort if may_prove else options.effort)
        bound, stopped_by = loss.least, self._without_proof()
        if not labels.size:
            bound, stopped_by = fit.deviance, "proof"
        elif may_prove and options.effort != 0:
            best, bound, stopped_by = self._prove(labels, fit)
            if not _same_groups(best[None], labels)[0]:
                labels, fit = best, loss.fit(best)
        if not fit.converged:
            raise ConvergenceError(NOT_CONVERGED)
        if fit.separates:
            bound, stopped_by = min(bound, loss.least), self._without_proof()
        order = np.argsort(fit.values, kind="stable")
        bound = fit.deviance if stopped_by == "proof" else min(bound, fit.deviance)
        labels = np.append(0, np.argsort(order) + 1)[labels]
        solution = Solution(labels, fit.values[order], fit.deviance, bound, stopped_by)
        return Solved(solution, _separation(fit, "a weak prior"))

    def _without_proof(self) -> StopReason:
        return "time_limit" if self.timed_out else "heuristic"

    def _posed(self, problem: Problem) -> Problem:
        if self.loss.anchor is not None:
            return problem.as_distance(self.loss.quadratic.null_rss)
        return problem.with_noise(self.loss.noise_floor)

    def _objective(self, labels: Ints, fit: Refit) -> float:
        if self.options.objective == "least_squares":
            return fit.infimum
        cost = solvers.label_cost(labels, self.loss.n_screened_out)
        return float(self.loss.misfit(np.array(fit.infimum))) + cost

    def _improve(self, labels: Ints | None, effort: float | None) -> tuple[Ints, Refit]:
        """Solve the weighted least squares at the last fit, for as long as that helps."""
        loss, options, fit = self.loss, replace(self.options, effort=effort), None
        best = np.empty(0, np.int64)
        for _ in range(_MOST_ROUNDS):
            problem = loss.quadratic if fit is None else loss.quadratic_at(fit.coordinates)
            found = solvers.solve(self._posed(problem), self.constraints, options, labels)
            self.timed_out |= found.stopped_by == "time_limit"
            if fit and (not best.size or _same_groups(found.labels[None], best)[0]):
                break
            tried = loss.fit(found.labels)
            if fit and self._objective(found.labels, tried) >= self._objective(best, fit) - 1e-9:
                break
            labels = best = found.labels
            fit = tried
        assert fit
        return best, fit

    def _prove(self, labels: Ints, fit: Refit) -> tuple[Ints, float, StopReason]:
        loss, options = self.loss, self.options
        below, minorant = loss.below(fit.deviance)
        if np.square(below.factor).sum() < _GOOD_GUIDE * np.square(loss.quadratic.factor).sum():
            labels, fit = self._improve(labels, _SHARE_BEFORE_PROOF * min(options.effort or 1, 1))
        referee = _Referee(loss, minorant, labels, fit.infimum)
        judge = Judge(referee.price, referee.bound if minorant else None)
        found = solvers.solve(self._posed(below), self.constraints, options, labels, judge)
        self.timed_out |= found.stopped_by == "time_limit"
        if not referee.is_sure:
            return found.labels, loss.least, self._without_proof()
        return found.labels, max(found.lower_bound, loss.least), found.stopped_by


@dataclass
class _Referee:
    """Prices the search's leaves by the deviance. `upper` is that of the labels `start`."""

    loss: Deviance
    minorant: Minorant | None
    start: Ints
    upper: float
    is_sure: bool = True

    def price(self, labels: Ints) -> tuple[Floats, int]:
        loss, prices, beaten = self.loss, np.full(len(labels), self.upper), self.upper + 1e-6
        rows, new = loss.n_rows, ~_same_groups(labels, self.start)
        # A step of the search takes about as long as one row of five gradients.
        steps = _CALL_STEPS + len(labels) * (100 + rows // 5)
        if self.minorant and new.any():
            prices[new] = loss.bound_each(labels[new], self.minorant, beaten)
        if (close := new & (prices <= beaten)).any():
            prices[close], doubts = loss.refit_each(labels[close])
            # A fit that did not converge may go lower still.
            self.is_sure &= bool((prices[close] - 1e6 * doubts > beaten)[doubts > 1e-7].all())
            steps += _CALL_STEPS + int(close.sum()) * (300 + 2 * rows)
        return prices, steps

    def bound(self, labels: Ints) -> tuple[Floats, int]:
        """Bound whole branches, as the models in which their unlabelled features are free."""
        assert self.minorant
        each = 100 + self.loss.n_rows // 5 + labels.shape[1] * int(labels.max())
        bounds = self.loss.bound_each(labels, self.minorant, self.upper + 1e-6)
        return bounds - 1e-6, _CALL_STEPS + len(labels) * each


def _same_groups(labels: Ints, other: Ints) -> Bools:
    """Say which groupings of shape (L, m) are `other` under another numbering."""
    first = np.argmax(other == other[:, None], axis=1)
    within = ((labels == labels[:, first]) & ((labels > 0) == (other > 0))).all(axis=1)
    leaders = np.sort(labels[:, np.unique(first)], axis=1)
    return np.asarray(within & (np.diff(leaders, axis=1) > 0).all(axis=1))
