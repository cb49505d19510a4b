"""The native solver: heuristics and exact search take turns, with ever longer turns.

1. Open: one cheap tree and some annealing, which settles most small problems.
2. Climb: up to three kinds of tree race. The one that leads gets most of the work, and rival orders
   of that kind may replace its tree.

Work is counted in steps of the tree search, weighted by what a step costs at this size; a million
take about a tenth of a second. The schedule decides how soon a proof comes, never whether it holds.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.parallel import derive_seed
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.exact.adaptive import adaptive_tree
from l0fusion.solvers.exact.frontier import AnyTree, Crew, Found, Frontier
from l0fusion.solvers.exact.ladder import Ladder
from l0fusion.solvers.exact.relaxation import N_SHIFTED_TREES, shifted_tree, split_diagonal
from l0fusion.solvers.exact.sampled_order import sampled_order
from l0fusion.solvers.exact.stack import stack_fits
from l0fusion.solvers.exact.tree import Tree, greedy_tree, plain_tree
from l0fusion.solvers.heuristic.local_search import LocalSearch
from l0fusion.solvers.heuristic.restarts import Restarts
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.least_squares import must_beat
from l0fusion.solvers.problem import Options
from l0fusion.solvers.solution import Solution, StopReason

# A problem of about 18 features ends within the first turn, so it should pay for no annealing.
_FIRST_TURN = 3_000
# The opening stops at about the cost of building a better tree.
_OPENING_WORK = 60_000
# Enough for a kind of tree to finish a rung or two, so that their bounds can be compared.
_RACE_WORK = 30_000
_LEAST_SHARE = 0.1
_SPARSE = 0.125
# Time limits and Ctrl-C are noticed between waves, and threads need waves this long to pay.
_WAVE_WORK = 1_000_000
# A second or two: as long as a user waits for a proof without having asked for one.
_DEFAULT_WORK = 20_000_000
# The budget stretches sixfold while the forecast, which runs high, is within 60 budgets.
_STRETCH = 6
_IN_REACH = 60
# An optimum that half of the fresh starts reach is missed by six of them once in 64 times.
_HITS_TO_SETTLE = 6
# The best of ever more sampled orders improves ever more slowly.
_N_PLAIN_TREES = 200
# A first rung this many noise variances high admits a few relabellings, and so ends quickly.
_FIRST_RISE = 8


class _Contender(NamedTuple):
    """One kind of tree: its ladder, and how to build each of its `n_trees` orders."""

    ladder: Ladder
    build: Callable[[int], AnyTree]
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
            self.restarts = Restarts(search, start, crew.map)
            self.labels = self.restarts.labels
        self.rss = instance.price(self.labels)
        # Local search sees only the RSS, and may have led away from what a judge prefers.
        if instance.judge and start is not None and start is not self.labels:
            self.rss, self.labels = min(
                (instance.price(start), start), (self.rss, self.labels), key=lambda pair: pair[0]
            )
        self.bound = instance.columns.floor
        self.tree_work = self.rival_work = 0.0
        self.limit = budget.effort * _DEFAULT_WORK
        n_groups = instance.rules.n_groups
        # A step rotates a row into a K × K triangle; an order is sampled along all the units.
        self.step_work = 0.5 + n_groups**2 * (1 + n_groups // 8) / 50 + instance.n_units / 500
        self.build_work = instance.n_units * (1500 + instance.n_units * n_groups**2 / 2)
        # A node of the adaptive tree prices every label of every unit.
        self.node_work = 1 + instance.n_units * (n_groups + 2 + instance.n_units / 30) / 300
        self._greedy: tuple[Ints, Tree] | None = None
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

    def _greedy_tree(self) -> Tree:
        if self._greedy is None or self._greedy[0] is not self.labels:
            self._greedy = self.labels, greedy_tree(self.instance, self.labels)
        return self._greedy[1]

    def _open(self) -> None:
        """Try for the proof at once: most small problems end here."""
        if self.proven or self.budget.out_of_time:
            return
        frontier, turn = Frontier(self._greedy_tree(), self.crew), _FIRST_TURN
        self.bound = max(self.bound, frontier.tree.floor)
        while self._may_go_on(min(self.limit, _OPENING_WORK)):
            self._take(frontier.advance(must_beat(self.rss), self._steps(turn)))
            if frontier.exhausted:
                self.bound = self.rss
            else:
                self._anneal(until=self.tree_work / 2, hits=2)
                turn *= 2

    def _climb(self) -> None:
        """Raise the bound rung by rung, mostly on the kind of tree that leads."""
        self._anneal(until=_RACE_WORK)
        contenders = self._contenders()
        limit = self.limit
        while self._may_go_on(limit):
            nearest = min(contenders, key=self._forecast)
            in_reach = self._forecast(nearest) <= _IN_REACH * self.limit
            limit = self.limit * (_STRETCH if in_reach else 1)
            highest = max(contenders, key=lambda contender: contender.ladder.proven)
            contender = self._neglected(contenders) or (nearest if in_reach else highest)
            ladder, top = contender.ladder, must_beat(self.rss)
            if self._rivals_may_pay(contender):
                numbers = range(ladder.n_rivals + 1, ladder.n_rivals + 3)
                work = ladder.challenge(contender.build, numbers) * self.step_work
                self.rival_work += work + len(numbers) * self.build_work
                continue
            wave = min(_WAVE_WORK, max(_RACE_WORK, ladder.steps * self.step_work))
            steps_left = (limit - self.work) / self.step_work
            self._take(ladder.advance(top, self._steps(wave), steps_left), ladder)
            self._anneal(until=self._heuristic_allowance())

    def _forecast(self, contender: _Contender) -> float:
        return contender.ladder.forecast(must_beat(self.rss)) * self.step_work

    def _neglected(self, contenders: list[_Contender]) -> _Contender | None:
        """Give a kind that has had less than its share of the work, since a leader can stall."""
        spent = sum(contender.ladder.steps for contender in contenders)
        behind = min(contenders, key=lambda contender: contender.ladder.steps)
        share = max(self._steps(_RACE_WORK), _LEAST_SHARE * spent)
        return behind if behind.ladder.steps < share else None

    def _contenders(self) -> list[_Contender]:
        instance, seed = self.instance, self.options.seed

        def plain(number: int) -> Tree:
            if number == 0:
                return self._greedy_tree()
            order = sampled_order(instance, self.labels, derive_seed(seed, "order", number))
            return plain_tree(instance, order)

        def contender(build: Callable[[int], AnyTree], n_trees: int) -> _Contender:
            spare_rows = instance.problem.n_samples - instance.n_units
            noise = instance.columns.floor / spare_rows if spare_rows > 5 else 0.0
            ladder = Ladder(
                build(0), self.crew, _FIRST_RISE * noise or math.inf, self._steps(_WAVE_WORK)
            )
            return _Contender(ladder, build, n_trees)

        contenders = []
        if split := split_diagonal(instance, self.labels):
            shifted = partial(shifted_tree, instance, split, self.labels)
            contenders.append(contender(shifted, N_SHIFTED_TREES))
        if adaptive := adaptive_tree(instance, self._steps(self.node_work)):
            contenders.append(contender(lambda _: adaptive, 1))
        # With room for few units most labels are forced, and choosing each node's unit may not pay.
        if not adaptive or instance.capacity <= _SPARSE * instance.n_units:
            n_trees = _N_PLAIN_TREES if self.build_work < 5 * _WAVE_WORK else 1
            contenders.append(contender(plain, n_trees))
        return contenders

    def _rivals_may_pay(self, contender: _Contender) -> bool:
        """Try two more orders only while that costs little beside the search that it may save."""
        ladder, forecast = contender.ladder, self._forecast(contender)
        return (
            ladder.between_rungs
            and ladder.n_rivals + 2 < contender.n_trees
            # A shorter trial cannot tell two orders apart.
            and ladder.trial_steps * self.step_work >= self.build_work / 20
            # Rivals take at most about twice the work done, and a sixth of that still to come.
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
            if not np.array_equal(restarts.labels, self.labels):
                self._take(Found(self.instance.price(restarts.labels), restarts.labels, 0))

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
