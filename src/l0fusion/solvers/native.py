"""The native solver: heuristics and exact search take turns, with ever longer turns.

Work is counted in steps of the tree search, weighted by what a step costs at this size.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

from l0fusion._arrays import Ints
from l0fusion._parallel import derive_seed
from l0fusion.solvers.branching import stack_fits
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.frontier import Crew, Found, Frontier
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.ladder import Ladder
from l0fusion.solvers.local_search import LocalSearch
from l0fusion.solvers.problem import Options
from l0fusion.solvers.refit import must_beat
from l0fusion.solvers.relaxation import N_SHIFTED_TREES, shifted_tree, split_diagonal
from l0fusion.solvers.restarts import Restarts
from l0fusion.solvers.sampled_order import sampled_order
from l0fusion.solvers.solution import Solution, StopReason
from l0fusion.solvers.tree import Tree, greedy_tree, plain_tree

_FIRST_TURN = 3_000
_OPENING_WORK = 60_000
_RACE_WORK = 30_000
_WAVE_WORK = 1_000_000
_DEFAULT_WORK = 20_000_000
# The budget stretches sixfold while the forecast, which runs high, is within 60 budgets.
_STRETCH = 6
_IN_REACH = 60
_HITS_TO_SETTLE = 6
_N_PLAIN_TREES = 200


class _Family(NamedTuple):
    ladder: Ladder
    build: Callable[[int], Tree]
    n_trees: int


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
        self.tree_work = self.rival_work = 0.0
        self.limit = budget.effort * _DEFAULT_WORK
        n_groups = instance.rules.n_groups
        self.step_work = 0.5 + n_groups**2 * (1 + n_groups // 8) / 50 + instance.n_units / 500
        self.build_work = instance.n_units * (1500 + instance.n_units * n_groups**2 / 2)
        self._reported = (math.inf, -math.inf)

    @property
    def heuristic_work(self) -> float:
        return self.restarts.work if self.restarts else 0.0

    @property
    def work(self) -> float:
        return self.tree_work + self.rival_work + self.heuristic_work

    @property
    def proven(self) -> bool:
        return self.bound >= must_beat(self.rss)

    def run(self) -> Solution:
        self._report()
        if self.budget.effort == 0 or not stack_fits(self.instance):
            self._anneal(until=1)
        else:
            self._open()
            if self._may_go_on(self.limit):
                self._climb()
        return self._solution("proof" if self.proven else self._limit_met())

    def run_heuristics(self) -> Solution:
        """Minimise an objective that the tree cannot bound."""
        assert self.restarts
        while not self.budget.out_of_time and not self.restarts.settled(4 * _HITS_TO_SETTLE):
            self.restarts.run_batch()
            self.labels = self.restarts.labels
            if self.work >= _DEFAULT_WORK * self.budget.finite_effort:
                break
        return self._solution("time_limit" if self.budget.out_of_time else "heuristic")

    def _open(self) -> None:
        """Try for the proof at once: most small problems end here."""
        if self.proven or self.budget.out_of_time:
            return
        frontier, turn = Frontier(greedy_tree(self.instance, self.labels), self.crew), _FIRST_TURN
        self.bound = max(self.bound, frontier.tree.floor)
        while self._may_go_on(min(self.limit, _OPENING_WORK)):
            self._take(frontier.advance(must_beat(self.rss), self._steps(turn)))
            if frontier.exhausted:
                self.bound = self.rss
            else:
                self._anneal(until=self.tree_work / 2, hits=2)
                turn *= 2

    def _climb(self) -> None:
        """Raise the bound rung by rung, on the family of trees that leads after a short race."""
        self._anneal(until=_RACE_WORK)
        families = self._families()
        limit = self.limit
        while self._may_go_on(limit):
            family = min(families, key=lambda family: family.ladder.steps)
            if family.ladder.steps >= self._steps(_RACE_WORK):
                family = max(families, key=lambda family: family.ladder.proven)
            ladder, top = family.ladder, must_beat(self.rss)
            forecast = ladder.forecast(top) * self.step_work
            limit = self.limit * (_STRETCH if forecast <= _IN_REACH * self.limit else 1)
            if self._rivals_may_pay(family, forecast):
                numbers = range(ladder.n_rivals + 1, ladder.n_rivals + 3)
                work = ladder.challenge(family.build, numbers) * self.step_work
                self.rival_work += work + len(numbers) * self.build_work
                continue
            wave = min(_WAVE_WORK, max(_RACE_WORK, ladder.steps * self.step_work))
            steps_left = (limit - self.work) / self.step_work
            self._take(ladder.advance(top, self._steps(wave), steps_left), ladder)
            self._anneal(until=self._heuristic_allowance())

    def _families(self) -> list[_Family]:
        instance, seed = self.instance, self.options.seed

        def plain(number: int) -> Tree:
            if number == 0:
                return greedy_tree(instance, self.labels)
            order = sampled_order(instance, self.labels, derive_seed(seed, "order", number))
            return plain_tree(instance, order)

        def family(build: Callable[[int], Tree], n_trees: int) -> _Family:
            spare_rows = instance.problem.n_samples - instance.n_units
            noise = instance.columns.floor / spare_rows if spare_rows > 5 else 0.0
            ladder = Ladder(build(0), self.crew, 8 * noise or math.inf, self._steps(_WAVE_WORK))
            return _Family(ladder, build, n_trees)

        families = [family(plain, _N_PLAIN_TREES if self.build_work < 5 * _WAVE_WORK else 1)]
        if split := split_diagonal(instance, self.labels):
            shifted = partial(shifted_tree, instance, split, self.labels)
            families.insert(0, family(shifted, N_SHIFTED_TREES))
        return families

    def _rivals_may_pay(self, family: _Family, forecast: float) -> bool:
        ladder = family.ladder
        return (
            ladder.between_rungs
            and ladder.n_rivals + 2 < family.n_trees
            and ladder.trial_steps * self.step_work >= self.build_work / 20
            and self.rival_work <= 4 * self.build_work + 2 * ladder.steps * self.step_work
            and self.rival_work + 2 * self.build_work <= min(forecast, 2 * self.limit) / 6
        )

    def _heuristic_allowance(self) -> float:
        """Match the exact search's work at first, and later a tenth of it."""
        return min(self.tree_work + self.rival_work, _DEFAULT_WORK / 2 + self.tree_work / 10)

    def _anneal(self, until: float, hits: int = _HITS_TO_SETTLE) -> None:
        restarts = self.restarts
        while restarts and restarts.work < until and not restarts.settled(hits):
            if self.proven or self.budget.out_of_time:
                return
            restarts.run_batch()
            self._take(Found(self.instance.fit(restarts.labels)[1], restarts.labels, 0))

    def _take(self, found: Found, ladder: Ladder | None = None) -> None:
        self.tree_work += found.steps * self.step_work
        if found.rss < must_beat(self.rss):
            self.rss, self.labels = found.rss, found.labels
        if ladder:
            self.bound = max(self.bound, min(ladder.proven, self.rss))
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
