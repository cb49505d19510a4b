"""Finding good groupings: projected ridge fits as starts, then annealing and descent."""

from functools import cached_property

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion.solvers.annealing import search_from, walk_sizes
from l0fusion.solvers.grouping import Landscape, new_grouping
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.label_cost import group_prices
from l0fusion.solvers.problem import Objective
from l0fusion.solvers.projection import project_labels

_HEATS = (3.0, 2.4, 3.6, 4.5)


class LocalSearch:
    """Numbered runs of one heuristic. A run's result depends on its number and the seed alone."""

    def __init__(self, instance: Instance, objective: Objective, seed: int) -> None:
        self.instance, self.seed = instance, int(seed) % 2**32
        problem = instance.problem
        price = np.zeros((2, problem.n_features + 1))
        if objective == "label_cost":
            sizes = np.arange(problem.n_features + 1) + np.array([[problem.n_screened_out], [0]])
            price = group_prices(sizes, problem.n_features + problem.n_screened_out)
        self.landscape = Landscape(
            instance.gram,
            instance.moment,
            problem.null_rss / instance.rss_scale,
            int(problem.n_samples),
            price,
            instance.rules,
        )

    @cached_property
    def _ridge_fit(self) -> Floats:
        """Shrink as far as a Gaussian prior fitted to the explained variance would."""
        instance, land = self.instance, self.landscape
        spare_rows = land.n_samples - instance.n_units - 1
        noise = 0.1 * land.null_rss / land.n_samples
        if spare_rows >= 5:
            noise = instance.columns.floor / spare_rows
        signal = max(land.null_rss - land.n_samples * noise, 0.05 * land.null_rss, 1e-300)
        diagonal = instance.gram.diagonal()
        ridge = max(noise / signal * instance.n_units, 1e-9) * np.where(diagonal > 0, diagonal, 1)
        return np.linalg.solve(instance.gram + np.diag(ridge), instance.moment)

    def _start(self, with_zero: bool) -> Ints:
        rules = self.instance.rules
        with_zero = with_zero and rules.allow_zero
        capacity = self.instance.capacity if with_zero else None
        labels = project_labels(self._ridge_fit, rules.n_groups, capacity, with_zero)
        with_rivals = list(self.instance.units.rivals)
        labels[with_rivals] = rules.sparsest[with_rivals]
        return labels

    @cached_property
    def _starts(self) -> tuple[Ints, Ints]:
        return self._start(True), self._start(False)

    @staticmethod
    def starts_afresh(number: int) -> bool:
        return number % 3 < 2

    def descend(self, start: Ints | None = None) -> tuple[float, Ints]:
        """Return the objective and labels of the nearest local optimum, without annealing."""
        state = new_grouping(self.landscape, self.seed)
        start = self._start(True) if start is None else start
        score = search_from(self.landscape, state, start, self.instance.capacity, 0.0, 0, 0)
        return score, state.labels

    def run(self, number: int, sweeps: int, best: Ints) -> tuple[float, Ints]:
        """Anneal once, from a projected ridge fit or from the `best` labels so far."""
        state = new_grouping(self.landscape, (number << 32) + self.seed)
        start = self._starts[number % 3] if self.starts_afresh(number) else best
        heat = _HEATS[number % len(_HEATS)]
        regroups = 2 + sweeps // 25
        capacity = self.instance.capacity
        score = search_from(self.landscape, state, start, capacity, heat, sweeps, regroups)
        return score, state.labels

    def walk(self, sizes: Ints, start: Ints, sweeps: int) -> Ints:
        """Return labels (S, u) for the falling `sizes`, from labels for the largest."""
        labels, scores = np.tile(start, (len(sizes), 1)), np.full(len(sizes), np.inf)
        state = new_grouping(self.landscape, self.seed)
        walk_sizes(self.landscape, state, sizes, sweeps, labels, scores)
        return labels
