"""Likelihoods that are conditional on each set's total, and so need no intercept for any set."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from l0fusion.families.likelihood import LARGEST_EXPONENT, Point, Share, weighted_gram
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.sets import Sets


class WithinSets(Point):
    """A deviance that no constant added to a set's η changes."""

    sets: Sets

    @abstractmethod
    def terms(self) -> Floats:
        """Split each set's deviance among its rows."""

    def _deviations(self, columns: Floats, weights: Floats) -> Floats:
        return self.sets.deviations(columns, weights[..., None, :])

    def information(self, columns: Floats) -> Floats:
        return weighted_gram(self._deviations(columns, self.curvature), self.curvature)

    def scores(self, columns: Floats) -> Floats:
        return self._deviations(columns, self.curvature) * self.score


def held_out_of_sets(whole: WithinSets, trained: WithinSets, training: Bools) -> Floats:
    """A row adds its own term, and its share of what its set's held-out rows add to the others'."""
    sets, terms = whole.sets, whole.terms()
    to_others = sets.spread(sets.sums((terms - trained.terms()) * training))
    shares = sets.shares((~training).astype(np.float64))
    return (terms + to_others * shares)[:, ~training]


class Multinomial(WithinSets):
    """Counts, given each set's total. That is Poisson's model at the sets' best intercepts.

    With one case in each set, it is conditional logistic regression.
    """

    def __init__(
        self, sets: Sets, counts: Floats, offset: Floats | float, weights: Floats, eta: Floats
    ) -> None:
        self.sets, self._weights = sets, weights
        logs = eta + offset
        logs -= logs.max(axis=-1, keepdims=True)
        risks = np.exp(np.maximum(logs, -2 * LARGEST_EXPONENT, out=logs))
        totals = sets.sums(weights * counts)
        rates = totals / (sets.sums(weights * risks) + (totals == 0))
        self._means = risks * sets.spread(rates)
        self.score = (counts - self._means) * weights
        self._seen = np.flatnonzero(weights * counts)
        self._counts = counts[self._seen]
        self._log_ratios = np.log(self._counts / self._means[..., self._seen])
        self.deviance = self._log_ratios @ (2 * weights[self._seen] * self._counts)

    @cached_property
    def curvature(self) -> Floats:
        return self._means * self._weights

    def terms(self) -> Floats:
        halves = -self.score
        halves[..., self._seen] += self._weights[self._seen] * self._counts * self._log_ratios
        return 2 * halves

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        """A set's information is a variance, bounded as that over a risk set in Cox's model."""
        sets, top = self.sets, max(reach.max() - LARGEST_EXPONENT, 0.0)
        grown = sets.shares(self.curvature) * np.exp(np.maximum(reach - top, 0.0))
        rise = top + np.log(np.maximum(sets.sums(grown), 1.0))
        weights = self.curvature * share(reach) * sets.spread(share(rise))
        return weighted_gram(self._deviations(columns, weights), weights)


class CaseSets:
    """The rows in use, set by set, as the kernel of `Subsets` takes them. A set has one weight."""

    def __init__(self, sets: Sets, cases: Floats, weights: Floats) -> None:
        self.sets, self.cases = sets, cases
        used = np.flatnonzero(weights)
        self.order = used[np.argsort(sets.of_row[used], kind="stable")]
        sizes = np.bincount(sets.of_row[used], minlength=len(sets))
        self.starts = np.append(0, np.cumsum(sizes))
        self.weights = (weights > 0) * sets.spread(sets.sums(weights) / np.maximum(sizes, 1))
        self.row_factor = self.weights * sets.spread(sizes / np.maximum(sizes - 1, 1))


class Subsets(WithinSets):
    """Which rows are the cases, given how many each set has: the exact conditional likelihood."""

    def __init__(self, layout: CaseSets, eta: Floats) -> None:
        self.sets, self._layout, self._eta = layout.sets, layout, eta
        self._terms, self._chances, _ = self._condition(np.empty((0, eta.shape[-1])))
        self.deviance = self._terms @ layout.weights
        self.score = (layout.cases - self._chances) * layout.weights

    def _condition(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        from l0fusion.families.small_sets import condition_small, subsets
        from l0fusion.families.subset_kernel import condition

        layout, shape = self._layout, self._eta.shape
        lines = np.array(self._eta, order="C", ndmin=2)
        stacked = np.array(np.broadcast_to(columns, (len(lines), *columns.shape[-2:])), order="C")
        terms, chances = np.zeros((2, *lines.shape))
        products = np.zeros_like(stacked)
        cases = np.array(layout.cases)
        arrays = layout.order, layout.starts, cases, lines, stacked, terms, chances, products
        is_done = np.zeros(len(layout.sets), np.bool_)
        condition_small(*arrays, is_done, *subsets())
        if not is_done.all():
            condition(*arrays, is_done)
        products = products.reshape(*shape[:-1], *columns.shape[-2:])
        return terms.reshape(shape), chances.reshape(shape), products

    @cached_property
    def curvature(self) -> Floats:
        """Hájek's approximation. `information` is exact."""
        return np.maximum(self._chances * (1 - self._chances), 0.0) * self._layout.row_factor

    def terms(self) -> Floats:
        return self._terms * self._layout.weights

    def _weighted_information(self, columns: Floats, weights: Floats) -> Floats:
        products = self._condition(columns)[2] * weights @ columns.swapaxes(-1, -2)
        return (products + products.swapaxes(-1, -2)) / 2

    def information(self, columns: Floats) -> Floats:
        return self._weighted_information(columns, self._layout.weights)

    def least_information(self, columns: Floats, reach: Floats, share: Share) -> Floats:
        """A set's information is a variance over subsets, whose log odds differ by its reaches."""
        weights = self._layout.weights
        drop = self.sets.spread(self.sets.sums(reach * (weights > 0)))
        return self._weighted_information(columns, weights * share(drop))
