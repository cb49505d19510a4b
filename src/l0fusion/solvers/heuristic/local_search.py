"""Finding good groupings: projected ridge fits as starts, then annealing and descent."""

import math
from functools import cached_property

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.heuristic.annealing import search_from, walk_sizes
from l0fusion.solvers.heuristic.grouping import Landscape, new_grouping
from l0fusion.solvers.instance import Instance
from l0fusion.solvers.label_cost import group_prices
from l0fusion.solvers.problem import Objective
from l0fusion.solvers.projection import Projections, project_labels

_HEATS = (3.0, 2.4, 3.6, 4.5)
_UNDISTURBED_RUNS = 3
# Where along a path, from its largest size down, fresh starts keep the walk out of one rut.
_FRESH_STARTS = (1 - np.linspace(0.15, 0.95, 12) ** 2).tolist()
# The true grouping's F ratio is this many standard deviations too low once in forty times.
_TOO_CLOSE = 2
_FEWEST_SPARE_ROWS = 5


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
            instance.gram.diagonal().copy(),
            instance.moment,
            problem.null_rss / instance.rss_scale,
            instance.columns.floor,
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
        if spare_rows >= _FEWEST_SPARE_ROWS:
            noise = instance.columns.floor / spare_rows
        signal = max(land.null_rss - land.n_samples * noise, 0.05 * land.null_rss, 1e-300)
        diagonal = instance.gram.diagonal()
        ridge = max(noise / signal * instance.n_units, 1e-9) * np.where(diagonal > 0, diagonal, 1)
        return np.asarray(np.linalg.solve(instance.gram + np.diag(ridge), instance.moment))

    @cached_property
    def _of_ridge_fit(self) -> Projections:
        return Projections(self._ridge_fit, self.instance.rules.n_groups)

    def _start(self, number: int) -> Ints:
        """Project the ridge fit, with or without a zero group, and in later runs with noise."""
        rules = self.instance.rules
        with_zero = number % 3 == 0 and rules.allow_zero
        capacity = self.instance.capacity if with_zero else None
        if number < _UNDISTURBED_RUNS:
            return self._part_rivals(self._of_ridge_fit.labels(capacity, with_zero))
        point, n_groups = self._ridge_fit, rules.n_groups
        rng = np.random.default_rng([self.seed, number])
        point = point + rng.normal(size=len(point)) * rng.random() ** 3 * 2 * point.std()
        n_groups = int(rng.integers(1, n_groups + 1)) if rng.random() < 0.25 else n_groups
        return self._part_rivals(project_labels(point, n_groups, capacity, with_zero))

    def _part_rivals(self, labels: Ints) -> Ints:
        if with_rivals := list(self.instance.units.rivals):
            labels[with_rivals] = self.instance.rules.sparsest[with_rivals]
        return labels

    @property
    def overfitted(self) -> float:
        """The score under which a fit is closer to the data than the true grouping would be.

        Against the unfused fit, that has an F ratio whose logarithm is about normal. A search that
        goes on from such a score only fits more of the noise.
        """
        land, n_units = self.landscape, self.instance.n_units
        fused, spare_rows = n_units - land.rules.n_groups, land.n_samples - n_units - 1
        if land.price.any() or min(fused, land.floor) <= 0 or spare_rows < _FEWEST_SPARE_ROWS:
            return -math.inf
        ratio = math.exp(-_TOO_CLOSE * math.sqrt(2 / fused + 2 / spare_rows))
        return land.n_samples * math.log(land.floor * (1 + ratio * fused / spare_rows))

    @staticmethod
    def starts_afresh(number: int) -> bool:
        return number % 3 < 2

    def descend(self, start: Ints | None = None) -> tuple[float, Ints]:
        """Return the objective and labels of the nearest local optimum, without annealing."""
        state = new_grouping(self.landscape, self.seed)
        start = self._start(0) if start is None else start
        score = search_from(self.landscape, state, start, self.instance.capacity, 0.0, 0, 0)
        return score, state.labels

    def run(self, number: int, sweeps: int, best: Ints) -> tuple[float, Ints]:
        """Anneal once, from a projected ridge fit or from the `best` labels so far."""
        state = new_grouping(self.landscape, (number << 32) + self.seed)
        start = self._start(number) if self.starts_afresh(number) else best
        heat = _HEATS[number % len(_HEATS)]
        regroups = 2 + sweeps // 25
        capacity = self.instance.capacity
        score = search_from(self.landscape, state, start, capacity, heat, sweeps, regroups)
        return score, state.labels

    def walk(self, sizes: Ints, start: Ints, sweeps: int, enough: float) -> Ints:
        """Return labels (S, u) for the falling `sizes`, from labels for the largest.

        A size whose score is under `enough` is not annealed.
        """
        labels, scores = start[None].repeat(len(sizes), axis=0), np.full(len(sizes), np.inf)
        land, state = self.landscape, new_grouping(self.landscape, self.seed)
        for at in sorted({int(share * len(sizes)) for share in _FRESH_STARTS} - {0}):
            size = int(sizes[at])
            fresh = self._part_rivals(self._of_ridge_fit.labels(size))
            scores[at] = search_from(land, state, fresh, size, 0.0, 0, 2)
            labels[at] = state.labels
        walk_sizes(land, state, sizes, sweeps, enough, labels, scores)
        return labels
