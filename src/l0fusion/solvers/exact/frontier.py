"""One exhaustive search within a radius, advanced in waves that any number of threads share.

A wave deals the open nodes to a fixed number of lanes. Each lane works for a fixed number of
steps without hearing from the others, so the outcome does not depend on the threads.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.exact.branching import UNLABELLED, explore, new_stack
from l0fusion.solvers.exact.tree import Tree
from l0fusion.solvers.instance import Instance

Item = TypeVar("Item")
Result = TypeVar("Result")

_LANES = 64
_MIN_LANE_STEPS = 8000


class Found(NamedTuple):
    """The best grouping that a search met; `rss` is inf if it met none within its radius."""

    rss: float
    labels: Ints
    steps: int


class Crew:
    """The threads of one solve, with a search stack each. They start when first needed."""

    def __init__(self, instance: Instance, threads: int) -> None:
        self.instance, self._threads = instance, threads
        self._pool: ThreadPoolExecutor | None = None
        self._local = threading.local()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        items = list(items)
        if self._threads <= 1 or len(items) <= 1:
            return [task(item) for item in items]
        self._pool = self._pool or ThreadPoolExecutor(self._threads)
        return list(self._pool.map(task, items))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def explore(
        self, tree: Tree, nodes: Ints, capacity: int, radius: float, max_steps: int
    ) -> tuple[Found, Ints]:
        """Run one lane, and return its find and the nodes that it leaves open."""
        instance, local, n_units = self.instance, self._local, self.instance.n_units
        if not hasattr(local, "stack"):
            local.stack = new_stack(instance)
            local.unvisited = np.empty((n_units * (instance.rules.n_groups + 1), n_units), np.int16)
        best, judge = np.empty(n_units, dtype=np.int64), instance.judge
        room = instance.rules.n_groups + 2 + judge.most_at_once if judge else 0
        leaves = np.empty((room, n_units), dtype=np.int64)
        rss, steps, entered, left, n_leaves = explore(
            tree,
            instance.rules,
            instance.columns,
            local.stack,
            nodes,
            capacity,
            radius,
            max_steps,
            best,
            local.unvisited,
            leaves,
        )
        if judge and n_leaves:
            prices, work = instance.judge_each(leaves[:n_leaves])
            steps += work
            if prices.min() < radius:
                rss, best = float(prices.min()), leaves[prices.argmin()]
        return Found(rss, best, steps), np.concatenate([local.unvisited[:left], nodes[entered:]])


def root_node(n_units: int) -> Ints:
    return np.full((1, n_units), UNLABELLED, dtype=np.int16)


class Frontier:
    """The open nodes of a search. Once there are none, nothing unseen lies within its radius."""

    def __init__(self, tree: Tree, crew: Crew) -> None:
        self.tree, self._crew = tree, crew
        self._nodes = root_node(len(tree.order))
        self.steps = 0

    @property
    def exhausted(self) -> bool:
        return len(self._nodes) == 0

    def advance(self, radius: float, steps: int) -> Found:
        """Run one wave of about `steps` steps at most. The radius may fall between waves."""
        nodes, crew = self._nodes, self._crew
        n_lanes = max(1, min(_LANES, len(nodes), steps // _MIN_LANE_STEPS))
        lane_steps = max(1, min(steps, max(_MIN_LANE_STEPS, steps // _LANES)))

        def run(lane: int) -> tuple[Found, Ints]:
            share = nodes[lane::n_lanes].copy()
            return crew.explore(self.tree, share, crew.instance.capacity, radius, lane_steps)

        finds, left = zip(*crew.map(run, range(n_lanes)), strict=True)
        self._nodes = np.concatenate(left)
        taken = sum(find.steps for find in finds)
        self.steps += taken
        return min(finds, key=lambda find: find.rss)._replace(steps=taken)
