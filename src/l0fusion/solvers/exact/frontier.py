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
from l0fusion.solvers.exact.adaptive import AdaptiveTree, explore_adaptively, new_laws
from l0fusion.solvers.exact.branching import explore
from l0fusion.solvers.exact.stack import UNLABELLED, new_stack
from l0fusion.solvers.exact.tree import Tree
from l0fusion.solvers.instance import Instance

Item = TypeVar("Item")
Result = TypeVar("Result")
AnyTree = Tree | AdaptiveTree

_LANES = 64
_MIN_LANE_STEPS = 8000
# A judge prices about so many leaves at once, which spreads the fixed cost of a call.
_MANY_LEAVES = 64


class Found(NamedTuple):
    """The best grouping that a search met; `rss` is inf if it met none within its radius."""

    rss: float
    labels: Ints
    steps: int


class _Lane(NamedTuple):
    """One walk: the nodes that it entered, what is left under them, and the leaves to price."""

    found: Found
    entered: int
    unvisited: Ints
    leaves: Ints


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
        self, tree: AnyTree, nodes: Ints, capacity: int, radius: float, max_steps: int
    ) -> tuple[Found, Ints]:
        """Run one lane, and return its find and the nodes that it leaves open."""
        instance = self.instance
        lane = self._walk(tree, nodes, capacity, radius, max_steps)
        if instance.judge and instance.judge.bound and len(lane.leaves) > _MANY_LEAVES:
            lane = self._split_last(tree, nodes, capacity, radius, lane)
        rss, best, steps = lane.found
        if len(lane.leaves):
            prices, work = instance.judge_each(lane.leaves)
            steps += work
            if prices.min() < radius:
                rss, best = float(prices.min()), lane.leaves[prices.argmin()]
        return Found(rss, best, steps), np.concatenate([lane.unvisited, nodes[lane.entered :]])

    def _walk(
        self, tree: AnyTree, nodes: Ints, capacity: int, radius: float, max_steps: int
    ) -> _Lane:
        instance, local, n_units = self.instance, self._local, self.instance.n_units
        rules, best = instance.rules, np.empty(n_units, dtype=np.int64)
        if not hasattr(local, "stack"):
            local.stack = new_stack(instance)
            local.unvisited = np.empty((n_units * (rules.n_groups + 1), n_units), np.int16)
        room = rules.n_groups + 2 + _MANY_LEAVES if instance.judge else 0
        leaves = np.empty((room, n_units), dtype=np.int64)
        task = rules, instance.columns, local.stack, nodes, capacity, radius, max_steps
        if isinstance(tree, Tree):
            ended = explore(tree, *task, best, local.unvisited, leaves)
        else:
            if not hasattr(local, "laws"):
                local.laws = new_laws(instance)
            ended = explore_adaptively(tree, local.laws, *task, best, local.unvisited, leaves)
        rss, steps, entered, left, n_leaves = ended
        unvisited = local.unvisited[:left].copy()
        return _Lane(Found(rss, best, steps), entered, unvisited, leaves[:n_leaves])

    def _split_last(
        self, tree: AnyTree, nodes: Ints, capacity: int, radius: float, lane: _Lane
    ) -> _Lane:
        """Redo a lane that met many leaves, but leave its last node's children open.

        The RSS prunes poorly there, and one bound by the judge may save pricing a whole branch.
        """
        earlier, last = np.split(nodes[: lane.entered], [-1])
        before = self._walk(tree, earlier, capacity, radius, lane.found.steps + 1)
        split = self._walk(tree, last, capacity, radius, 0)
        children, steps = split.unvisited, lane.found.steps + before.found.steps
        if len(children):
            bounds, work = self.instance.bound_each(self._labels_of(tree, children))
            children, steps = children[~(bounds >= radius)], steps + work
        # The walk repeats itself exactly, so it has ended the earlier nodes again.
        assert before.entered == len(earlier) and not len(before.unvisited)
        leaves = np.concatenate([before.leaves, split.leaves])
        return _Lane(lane.found._replace(steps=steps), lane.entered, children, leaves)

    def _labels_of(self, tree: AnyTree, nodes: Ints) -> Ints:
        """Turn nodes into labels by unit. A unit without a label gets a group of its own."""
        n_labels = self.instance.rules.n_groups + 1
        row, depth = np.nonzero(nodes != UNLABELLED)
        entries, labels = nodes[row, depth], np.full(nodes.shape, UNLABELLED)
        units = tree.order[depth] if isinstance(tree, Tree) else entries // n_labels
        labels[row, units] = entries % n_labels
        free = labels == UNLABELLED
        return np.where(free, n_labels - 1 + free.cumsum(axis=1), labels)


def root_node(n_units: int) -> Ints:
    return np.full((1, n_units), UNLABELLED, dtype=np.int16)


class Frontier:
    """The open nodes of a search. Once there are none, nothing unseen lies within its radius."""

    def __init__(self, tree: AnyTree, crew: Crew) -> None:
        self.tree, self._crew = tree, crew
        self._nodes = root_node(crew.instance.n_units)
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
