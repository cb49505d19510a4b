"""The native solver: heuristics and exact search take turns, with ever longer turns.

Work is counted in steps of the tree search, weighted by what a step costs at this size.
"""

import math
from contextlib import closing

from l0fusion._arrays import Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.frontier import Crew, Found, Frontier
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.ladder import Ladder
from l0fusion.solvers.local_search import LocalSearch
from l0fusion.solvers.problem import Options
from l0fusion.solvers.refit import must_beat
from l0fusion.solvers.relaxation import shifted_tree
from l0fusion.solvers.restarts import Restarts
from l0fusion.solvers.solution import Solution, StopReason
from l0fusion.solvers.tree import plain_tree

_FIRST_TURN = 3_000
_OPENING_WORK = 150_000
_RACE_WORK = 100_000
_WAVE_WORK = 1_000_000
_DEFAULT_WORK = 20_000_000
# The default budget stretches by this factor while a proof looks within reach.
_STRETCH = 6
_HITS_TO_SETTLE = 6


def solve_native(
    instance: Instance, options: Options, budget: Budget, start: Ints | None
) -> Solution:
    with closing(Crew(instance, options.threads)) as crew:
        search = _Search(instance, options, budget, crew, start)
        if options.objective == "label_cost":
            return search.run_heuristics()
        return search.run()


class _Search:
    """The best grouping and the best bound of one solve."""

    def __init__(
        self, instance: Instance, options: Options, budget: Budget, crew: Crew, start: Ints | None
    ) -> None:
        self.instance, self.options, self.budget, self.crew = instance, options, budget, crew
        self.labels = instance.rules.sparsest if start is None else start
        self.restarts = None
        if options.warm_start or options.objective == "label_cost":
            search = LocalSearch(instance, options.objective, options.seed)
            self.restarts = Restarts(search, crew, start)
            self.labels = self.restarts.labels
        self.rss = instance.fit(self.labels)[1]
        self.bound = instance.columns.floor
        self.tree_work = 0.0
        self.limit = budget.effort * _DEFAULT_WORK
        n_groups = instance.rules.n_groups
        self.step_work = 0.4 + n_groups**2 * (n_groups + 12) / 640 + instance.n_units / 400
        self._reported = (math.inf, -math.inf)

    @property
    def work(self) -> float:
        return self.tree_work + (self.restarts.work if self.restarts else 0.0)

    @property
    def proven(self) -> bool:
        return self.bound >= must_beat(self.rss)

    def run(self) -> Solution:
        self._report()
        if self.budget.effort == 0:
            self._anneal(until=1)
        else:
            self._open()
            if self._may_go_on(self.limit):
                self._climb()
        return self._solution("proof" if self.proven else self._limit_met())

    def run_heuristics(self) -> Solution:
        """Minimise an objective that the tree cannot bound."""
        assert self.restarts
        while not self.budget.out_of_time and not self.restarts.settled(2 * _HITS_TO_SETTLE):
            self.restarts.run_batch()
            self.labels = self.restarts.labels
            if self.work >= min(self.limit, max(_DEFAULT_WORK, self.options.effort or 0)):
                break
        return self._solution("time_limit" if self.budget.out_of_time else "heuristic")

    def _open(self) -> None:
        """Try for the proof at once: most small problems end here."""
        if self.proven or self.budget.out_of_time:
            return
        frontier, turn = Frontier(plain_tree(self.instance, self.labels), self.crew), _FIRST_TURN
        self.bound = max(self.bound, frontier.tree.floor)
        while self._may_go_on(min(self.limit, _OPENING_WORK)):
            self._take(frontier.advance(must_beat(self.rss), self._steps(turn)))
            if frontier.exhausted:
                self.bound = self.rss
            else:
                self._anneal(until=self.tree_work / 2, hits=2)
                turn *= 2

    def _climb(self) -> None:
        """Raise the bound rung by rung, on the tree that is ahead after a short race."""
        self._anneal(until=_RACE_WORK)
        trees = [plain_tree(self.instance, self.labels), shifted_tree(self.instance, self.labels)]
        ladders = [Ladder(tree, self.crew) for tree in trees if tree is not None]
        limit, built_for = self.limit, self.rss
        self.bound = max(self.bound, *(ladder.proven for ladder in ladders))
        while self._may_go_on(limit):
            ladder = min(ladders, key=lambda ladder: ladder.steps)
            if ladder.steps >= self._steps(_RACE_WORK):
                ladder = max(ladders, key=lambda ladder: ladder.proven)
            top = must_beat(self.rss)
            in_reach = ladder.forecast(top) * self.step_work <= 5 * _STRETCH * self.limit
            limit = self.limit * (_STRETCH if in_reach else 1)
            wave = min(_WAVE_WORK, max(_RACE_WORK, ladder.steps * self.step_work))
            steps_left = (limit - self.work) / self.step_work
            self._take(ladder.advance(top, self._steps(wave), steps_left))
            self.bound = max(self.bound, min(ladder.proven, self.rss))
            self._anneal(until=min(self.tree_work, _DEFAULT_WORK + self.tree_work / 10))
            if self.rss < built_for and self.tree_work < _WAVE_WORK and not self.proven:
                self._climb()
                return

    def _anneal(self, until: float, hits: int = _HITS_TO_SETTLE) -> None:
        restarts = self.restarts
        while restarts and restarts.work < until and not restarts.settled(hits):
            if self.proven or self.budget.out_of_time:
                return
            restarts.run_batch()
            self._take(Found(self.instance.fit(restarts.labels)[1], restarts.labels, 0))

    def _take(self, found: Found) -> None:
        self.tree_work += found.steps * self.step_work
        if found.rss < must_beat(self.rss):
            self.rss, self.labels = found.rss, found.labels
        self._report()

    def _steps(self, work: float) -> int:
        return math.ceil(work / self.step_work)

    def _may_go_on(self, limit: float) -> bool:
        return not self.proven and self.work < limit and not self.budget.out_of_time

    def _limit_met(self) -> StopReason:
        return "time_limit" if self.budget.out_of_time else "work_limit"

    def _solution(self, stopped_by: StopReason) -> Solution:
        return self.instance.solution(self.labels, self.bound, stopped_by)

    def _report(self) -> None:
        if self.options.on_progress and self._reported != (self.rss, self.bound):
            self._reported = (self.rss, self.bound)
            self.options.on_progress(self.budget.elapsed, self._solution("work_limit"))
