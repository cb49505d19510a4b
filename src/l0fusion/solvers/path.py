"""Solving for many sparsity limits at once, as cross-validation needs."""

import math
from functools import cached_property

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.exact.frontier import Crew, root_node
from l0fusion.solvers.exact.stack import stack_fits
from l0fusion.solvers.exact.tree import greedy_tree
from l0fusion.solvers.heuristic.local_search import LocalSearch
from l0fusion.solvers.heuristic.restarts import Restarts
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.least_squares import must_beat
from l0fusion.solvers.problem import Options
from l0fusion.solvers.solution import SolutionPath

_TOP_WORK_PER_PAIR = 6
_WALK_SWEEPS = 16
# Up to this many units, the whole search costs little more than setting it up.
_FEW_UNITS = 12
_PROOF_STEPS = 3_000
_FAILED_PROOFS = 2


class SizePath:
    """Labels (S, u), RSS and bounds for the feasible sizes, which fall from the first row."""

    def __init__(self, instance: Instance, sizes: Ints, options: Options, budget: Budget) -> None:
        self.instance, self._asked = instance, np.minimum(sizes, instance.capacity)
        fewest = instance.units.fewest_nonzero
        feasible = {size for size in self._asked.tolist() if size >= fewest}
        self.sizes = np.array(sorted(feasible, reverse=True), np.int64)
        self._budget = budget
        self.labels = self._walk(options)
        self.bound = np.full(len(self.sizes), instance.columns.floor)
        self.proven = np.zeros(len(self.sizes), dtype=bool)
        self.timed_out = budget.out_of_time

    @cached_property
    def rss(self) -> Floats:
        return self.instance.fit_each(self.labels)[1]

    def _walk(self, options: Options) -> Ints:
        search = LocalSearch(self.instance, options.objective, options.seed)
        effort = max(self._budget.finite_effort, 1)
        top_work = _TOP_WORK_PER_PAIR * self.instance.n_units**2 * effort
        # Where no proof is sought, a grouping need not fit better than the true one.
        may_stop = options.effort == 0 and self.instance.n_units > _FEW_UNITS
        enough = search.overfitted if may_stop else -math.inf
        restarts = Restarts(search)
        while restarts.work < top_work and restarts.score >= enough:
            if restarts.settled(2) or self._budget.out_of_time:
                break
            restarts.run_batch()
        return search.walk(self.sizes, restarts.labels, int(_WALK_SWEEPS * min(effort, 20)), enough)

    def prove_easy_sizes(self) -> None:
        """Search each size briefly, from the smallest up, until the proofs get too long."""
        steps, failures = math.ceil(_PROOF_STEPS * self._budget.finite_effort), 0
        if not stack_fits(self.instance):
            return
        tree = greedy_tree(self.instance, self.labels[0])
        self.bound[:] = tree.floor
        root, crew = root_node(self.instance.n_units), Crew(self.instance, 1)
        for at in reversed(range(len(self.sizes))):
            self.timed_out = self._budget.out_of_time
            if failures == _FAILED_PROOFS or self.timed_out:
                break
            radius = must_beat(self.rss[at])
            found, still_open = crew.explore(tree, root, int(self.sizes[at]), radius, steps)
            self.offer(at, found.labels, found.rss)
            self.proven[at] = len(still_open) == 0
            failures += not self.proven[at]

    def offer(self, at: int, labels: Ints, rss: float) -> None:
        """Keep `labels` for row `at` and every larger size at which they are better."""
        better = np.flatnonzero(self.rss[: at + 1] > rss)
        self.labels[better], self.rss[better] = labels, rss

    def result(self) -> SolutionPath:
        """Give one row for each size that was asked for, in the problem's terms."""
        instance = self.instance
        values, rss = instance.fit_each(self.labels)
        # What bounds a larger size bounds a smaller one.
        bound = np.minimum(np.maximum.accumulate(np.where(self.proven, rss, self.bound)), rss)
        rows = np.minimum((-self.sizes).searchsorted(-self._asked), len(self.sizes) - 1)
        feasible = self.sizes[rows] == self._asked
        labels = self.labels[rows[:, None], instance.units.of_feature] * feasible[:, None]

        def in_rss_units(scaled: Floats) -> Floats:
            return np.where(feasible, scaled[rows] * instance.rss_scale, np.inf)

        return SolutionPath(
            labels,
            values[rows[:, None], labels] * instance.value_scale,
            in_rss_units(rss),
            in_rss_units(bound),
            self.proven[rows] & feasible,
            self.timed_out,
        )
