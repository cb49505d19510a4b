"""A problem and its constraints in the solvers' terms: merged into units and rescaled."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.least_squares import Columns, fit_each
from l0fusion.solvers.links import merge_links, name_features
from l0fusion.solvers.problem import Constraints, Judge, Problem
from l0fusion.solvers.solution import Solution, StopReason

# The solvers hold several p × p matrices.
MAX_FEATURES = 5000
# Beyond this ratio of the columns' lengths, the ridge in the tree's bounds is not negligible.
_MAX_LENGTH_RATIO = 1e30


class Rules(NamedTuple):
    """The constraints on units. Unit j's rivals are rivals[rival_start[j]:rival_start[j + 1]]."""

    n_groups: int
    weight: Ints
    rival_start: Ints
    rivals: Ints
    allow_zero: bool
    rivals_share_zero: bool
    sparsest: Ints


def _power_of_two(size: float) -> float:
    """Round to a power of two, by which scaling is exact."""
    return math.ldexp(1.0, math.frexp(size)[1])


def _check_lengths(lengths: Floats, constraints: Constraints) -> None:
    tiny = (lengths > 0) & (lengths * _MAX_LENGTH_RATIO < lengths.max(initial=0.0))
    if tiny.any():
        names = name_features(constraints, [int(lengths.argmax()), int(tiny.argmax())])
        raise L0FusionError(
            f"The scales of {names} differ more than {_MAX_LENGTH_RATIO:g}-fold. Rescale them."
        )


class Instance:
    """All that the searches share. Its RSS times `rss_scale` is the problem's."""

    def __init__(
        self, problem: Problem, constraints: Constraints, judge: Judge | None = None
    ) -> None:
        p = problem.n_features
        if p > MAX_FEATURES:
            raise L0FusionError(
                f"The solver takes at most {MAX_FEATURES:,} features, not {p:,}. "
                "Screen them first, as L0FusionCV and the workflow do by default."
            )
        self.problem, self.judge = problem, judge
        self.units = merge_links(constraints, p)
        self.n_units = len(self.units.weight)
        limit = constraints.max_nonzero
        self.capacity = p if limit is None else int(min(limit, p))
        self.rules = self._rules(constraints)

        vectors = np.ascontiguousarray(problem.factor.T)
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        _check_lengths(lengths, constraints)
        if self.n_units < p:
            apart, vectors = vectors, np.zeros((self.n_units, vectors.shape[1]))
            np.add.at(vectors, self.units.of_feature, apart)
            lengths = np.bincount(self.units.of_feature, lengths)
        x_scale = _power_of_two(lengths.max(initial=0.0))
        y_scale = _power_of_two(math.sqrt(problem.null_rss))
        self.rss_scale, self.value_scale = y_scale**2, y_scale / x_scale
        self.columns = Columns(
            vectors / x_scale,
            lengths / x_scale,
            problem.target / y_scale,
            float(problem.floor) / self.rss_scale,
        )

    def _rules(self, constraints: Constraints) -> Rules:
        rivals = self.units.rivals
        starts = np.zeros(self.n_units + 1, dtype=np.int64)
        for unit, others in rivals.items():
            starts[unit + 1] = len(others)
        return Rules(
            int(max(min(constraints.n_groups, self.n_units), 1)),
            self.units.weight,
            starts.cumsum(),
            np.array([other for unit in sorted(rivals) for other in rivals[unit]], dtype=np.int64),
            bool(constraints.allow_zero),
            not constraints.cannot_link_zero,
            self.units.sparsest,
        )

    @cached_property
    def gram(self) -> Floats:
        return self.columns.vectors @ self.columns.vectors.T

    @cached_property
    def moment(self) -> Floats:
        return self.columns.vectors @ self.columns.target

    @cached_property
    def covariance(self) -> Floats:
        """The inverse Gram matrix, barely regularised. It guides searches and bounds nothing."""
        lengths = np.where(self.columns.lengths > 0, self.columns.lengths, 1e-30)
        outer = np.outer(lengths, lengths)
        return np.linalg.inv(self.gram / outer + 1e-9 * np.eye(self.n_units)) / outer

    def workspace(self) -> tuple[Floats, Floats]:
        """Allocate what `least_squares` overwrites."""
        n_labels = self.rules.n_groups + 1
        return np.empty((n_labels, len(self.columns.target))), np.empty((n_labels, n_labels))

    def fit_each(self, labels: Ints) -> tuple[Floats, Floats]:
        """Return the values by label (S, K + 1) and the RSS (S,) of labels (S, u)."""
        values, rss = np.empty((len(labels), self.rules.n_groups + 1)), np.empty(len(labels))
        fit_each(self.columns, labels, *self.workspace(), values, rss)
        return values, rss

    def fit(self, labels: Ints) -> tuple[Floats, float]:
        values, rss = self.fit_each(labels[None])
        return values[0], float(rss[0])

    def judge_each(self, labels: Ints) -> tuple[Floats, int]:
        """Give the objective of labels (S, u), and the work. Without a judge it is the RSS."""
        if self.judge is None:
            return self.fit_each(labels)[1], 0
        prices, steps = self.judge.price(labels[:, self.units.of_feature])
        return prices / self.rss_scale, steps

    def bound_each(self, labels: Ints) -> tuple[Floats, int]:
        """Give the judge's bounds for labels (S, u) with any number of groups, and the work."""
        assert self.judge and self.judge.bound
        bounds, steps = self.judge.bound(labels[:, self.units.of_feature])
        return bounds / self.rss_scale, steps

    def price(self, labels: Ints) -> float:
        return float(self.judge_each(labels[None])[0][0])

    def n_nonzero(self, labels: Ints) -> int:
        return int(self.units.weight[labels > 0].sum())

    def allows(self, labels: Ints) -> bool:
        """Say whether labels of units meet every constraint."""
        shared = (
            labels[unit]
            for unit, rivals in self.units.rivals.items()
            for rival in rivals
            if labels[unit] == labels[rival]
        )
        return bool(
            labels.max(initial=0) <= self.rules.n_groups
            and self.n_nonzero(labels) <= self.capacity
            and (self.rules.allow_zero or labels.all())
            and all(label == 0 and self.rules.rivals_share_zero for label in shared)
        )

    def unit_labels(self, labels: Ints) -> Ints:
        """Turn a caller's labels of features into labels of units."""
        merged = np.zeros(self.n_units, dtype=np.int64)
        merged[self.units.of_feature] = labels
        linked = np.array_equal(merged[self.units.of_feature], labels)
        if not (linked and merged.min(initial=0) >= 0 and self.allows(merged)):
            raise L0FusionError("The starting labels break the constraints.")
        return merged

    def solution(self, labels: Ints, lower_bound: float, stopped_by: StopReason) -> Solution:
        """Refit labels of units, and give the result in the problem's terms."""
        labels = self._tidy(labels)
        values, rss = self.fit(labels)[0], self.price(labels)
        used = np.flatnonzero(np.bincount(labels)[1:]) + 1
        used = used[np.argsort(values[used], kind="stable")]
        rank = np.zeros(len(values), dtype=np.int64)
        rank[used] = np.arange(1, len(used) + 1)
        bound = rss if stopped_by == "proof" else min(max(lower_bound, 0.0), rss)
        return Solution(
            rank[labels][self.units.of_feature],
            values[used] * self.value_scale,
            rss * self.rss_scale,
            bound * self.rss_scale,
            stopped_by,
        )

    def _tidy(self, labels: Ints) -> Ints:
        """Drop units that do nothing and join groups of one value, where the rules let us."""
        values, rss = self.fit(labels)
        size = np.sqrt(np.bincount(labels, self.columns.lengths**2, len(values)))
        rounding = 1e-13 + 1e-9 * math.sqrt(rss)
        apart = np.abs(values[:, None] - values) * size[:, None] > rounding
        apart[:, size == 0] = True
        apart[:, 0] = np.abs(values) * size > rounding if self.rules.allow_zero else True
        np.fill_diagonal(apart, False)
        first_equal = apart.argmin(axis=1)
        idle = (self.columns.lengths == 0) & (labels > 0)
        joined = np.where(idle & self.rules.allow_zero, 0, first_equal[labels])
        if np.array_equal(joined, labels) or not self.allows(joined):
            return labels
        return joined if self.price(joined) <= self.price(labels) * (1 + 1e-12) + 1e-26 else labels
