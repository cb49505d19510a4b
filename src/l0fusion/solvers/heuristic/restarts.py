"""Deciding how many heuristic runs a problem deserves."""

from collections.abc import Callable, Iterable
from typing import Any

from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.heuristic.local_search import LocalSearch

_SWEEPS = (30, 60, 120, 250, 500)
_MAX_BATCH = 24
_SAME_SCORE = 1e-6


class Restarts:
    """Batches of annealing runs that grow longer, until they keep finding the same best."""

    def __init__(
        self,
        search: LocalSearch,
        start: Ints | None = None,
        spread: Callable[..., Iterable[Any]] = map,
    ) -> None:
        """`spread` is like `map`, and may use threads."""
        self._search, self._spread = search, spread
        self.score, self.labels = search.descend(start)
        self.work = 0.0
        self._batches = self._runs = self._hits = 0

    def settled(self, hits: int) -> bool:
        """Say whether `hits` runs from fresh starts have all ended at the best score."""
        return self._hits >= hits

    def run_batch(self) -> None:
        instance = self._search.instance
        n_units = instance.n_units
        sweep_work = n_units * (0.2 + 0.05 * instance.rules.n_groups + n_units / 1000)
        # Large problems get short batches, so that a time limit is met promptly.
        most_sweeps = max(int(5e5 / sweep_work), 9)
        sweeps = min(_SWEEPS[min(self._batches, len(_SWEEPS) - 1)], most_sweeps // 3)
        count = min(3 * (1 + self._batches), _MAX_BATCH, most_sweeps // sweeps)
        numbers, best = range(self._runs, self._runs + count), self.labels
        results = self._spread(lambda number: self._search.run(number, sweeps, best), numbers)
        for number, (score, labels) in zip(numbers, results, strict=True):
            if score < self.score - _SAME_SCORE:
                self.score, self.labels, self._hits = score, labels, 0
            if self._search.starts_afresh(number) and score <= self.score + _SAME_SCORE:
                self._hits += 1
        self._batches += 1
        self._runs += count
        self.work += count * (sweeps + 20) * sweep_work
