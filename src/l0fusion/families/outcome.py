"""What is known of each row beside its features, and the only place where rows are dealt out."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Matrix
from l0fusion.numerics.parallel import derive_seed
from l0fusion.numerics.sets import Sets, joined


@dataclass(frozen=True)
class Outcome:
    """Arrays of shape (n,).

    Attributes
    ----------
    values : the measurements, cases, counts or times
    event : 1 for a case, a count above zero or an observed end. Folds and splits balance it.
    offset : a known part of the linear predictor
    entry : the time after which the row is at risk
    cause : where events compete, the number of the level that censored the row, or 0
    within : the row's set, whose level the likelihood ignores
    matched : shared by the rows of a set that is too small to be split
    share : in a stack of completed copies, the part of a person that the row is
    weights : above zero; their sum counts as the number of rows
    cluster, stratum : numbers from 0. No cluster lies in two strata.
    stratum_size : the clusters of the row's stratum in the full design, of which these rows are
        a domain; by default those that are here
    given_fold : the user's own folds for tuning, from 1. They are not for a subset.
    replicates : array of shape (n, R): what each replicate multiplies the row's weight by
    variance_scale : multiplies the squares that make up a variance: those of the row's stratum or,
        with shape (n, 1) or (n, R) and all rows alike, those of the replicates
    """

    values: Floats
    event: Floats | None = None
    offset: Floats | None = None
    weights: Floats | None = None
    cluster: Ints | None = None
    stratum: Ints | None = None
    stratum_size: Ints | None = None
    given_fold: Ints | None = None
    replicates: Floats | None = None
    variance_scale: Floats | None = None
    entry: Floats | None = None
    cause: Ints | None = None
    within: Ints | None = None
    matched: Ints | None = None
    share: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def parts(self) -> dict[str, Any]:
        """The arrays that are there, by name."""
        every = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: part for name, part in every if part is not None}

    def subset(self, rows: Ints | Bools | slice) -> Self:
        parts = {name: part[rows] for name, part in self.parts.items() if name != "given_fold"}
        return type(self)(**parts)

    def as_sample(self) -> Self:
        """Take these rows for a sample of their own, and no longer for a domain of a larger one."""
        return replace(self, stratum_size=None)

    @property
    def has_design(self) -> bool:
        return self.is_grouped or self.weights is not None or self.stratum is not None

    @property
    def is_grouped(self) -> bool:
        """Whether the independent units are clusters or matched sets, and not rows."""
        return self.cluster is not None or self.matched is not None

    @property
    def unit_name(self) -> str:
        if self.cluster is not None:
            return "cluster"
        return "row" if self.matched is None else "set"

    @cached_property
    def sets(self) -> Sets | None:
        return None if self.within is None else Sets(self.within)

    def levelled(self, columns: Floats) -> Floats:
        """Take the differences between sets out of `columns`, as the likelihood ignores them."""
        return columns if self.sets is None else self.sets.levelled(columns, self.weights_of())

    def levelled_matrix(self, X: Matrix) -> Matrix:
        """As `levelled`, in the precision in which X is stored."""
        if self.sets is None:
            return X
        return Matrix(X.copied(lambda columns: self.levelled(np.asarray(columns, np.float64))))

    @cached_property
    def own_shares(self) -> Floats:
        """Each row's leverage on its set's intercept, beyond that on the overall one."""
        return np.zeros(len(self)) if self.sets is None else self.sets.leverages(self.weights_of())

    @property
    def n_absorbed(self) -> int:
        """The number of intercepts that the sets add to the overall one."""
        return 0 if self.sets is None else len(self.sets) - 1

    def in_people(self, counts: Floats | Bools | float = 1.0) -> int:
        """Sum `counts` over the rows, with a person's completed copies as one."""
        shares = np.ones(len(self)) if self.share is None else self.share
        return round(float(np.sum(counts * shares)))

    def weights_of(self, rows: Bools | None = None) -> Floats:
        """Give each row's weight in the deviance, with 0 for any that is not among `rows`."""
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights if rows is None else weights * rows

    @property
    def root(self) -> Floats | None:
        """What scales the rows of a least-squares problem."""
        return None if self.weights is None else np.sqrt(self.weights)

    @property
    def count(self) -> int:
        """The number of rows that the weights stand for, less those that the sets take up."""
        if self.weights is None:
            return len(self) - self.n_absorbed
        return max(round(float(self.weights.sum() - self.weights @ self.own_shares)), 1)

    @property
    def efficiency(self) -> float:
        """Kish's effective sample size over `count`. Evidence in the deviance shrinks by this."""
        weights = self.weights
        return 1.0 if weights is None else float(weights.sum() / (weights @ weights))

    @cached_property
    def units(self) -> Ints:
        """Number the independent units from 0: clusters and matched sets, or else the rows."""
        ties = [labels for labels in (self.cluster, self.matched) if labels is not None]
        if not ties:
            return np.arange(len(self))
        return np.unique(joined(*ties) if ties[1:] else ties[0], return_inverse=True)[1]

    @property
    def n_units(self) -> int:
        return int(self.units.max(initial=-1)) + 1

    def totals(self, values: Floats) -> Floats:
        """Sum `values`, of shape (..., n), over the rows of each unit."""
        if not self.is_grouped:
            return values
        sizes = np.bincount(self.units)
        in_order = values[..., np.argsort(self.units, kind="stable")]
        return np.add.reduceat(in_order, np.cumsum(sizes) - sizes, axis=-1)

    def as_independent(self, errors: Floats) -> Floats:
        """Turn the rows' weighted `errors` (..., n) into one number for each unit.

        Those numbers have the weighted mean for their mean, and its variance for their mean's.
        """
        if not self.has_design:
            return errors
        weights = self.weights_of()
        mean = errors.sum(axis=-1, keepdims=True) / weights.sum()
        return mean + self.totals(errors - mean * weights) * (self.n_units / weights.sum())

    def of_units(self, values: Ints) -> Ints:
        """Give one of each unit's `values`."""
        found = np.empty(self.n_units, values.dtype)
        found[self.units] = values
        return found

    def folds(self, n_folds: int, seed: int, purpose: str = "cv") -> Ints:
        """Give each unit's rows a fold from 1 to `n_folds`, at random and as evenly as can be."""
        if self.given_fold is not None and purpose != "prediction":
            return self.given_fold
        turns = np.random.default_rng(derive_seed(seed, purpose)).permutation(self.n_units)
        return (np.argsort(np.lexsort((turns, self._kinds()))) % n_folds + 1)[self.units]

    def split(self, fraction: float, seed: int) -> tuple[Ints, Ints]:
        """Draw a share of the units at random. Give their rows and the rest, in rising order."""
        order = np.random.default_rng(seed).permutation(self.n_units)
        order = order[np.argsort(_interleaved(self._kinds()[order]), kind="stable")]
        drawn = np.isin(self.units, order[: round(fraction * self.n_units)])
        return np.flatnonzero(drawn), np.flatnonzero(~drawn)

    def _kinds(self) -> Ints:
        """Sort the units into the kinds to balance: by event, then large set, then stratum."""
        kinds = np.zeros(self.n_units, np.int64)
        if self.stratum is not None:
            kinds += self.of_units(self.stratum)
        if self.sets is not None:
            sets = self.of_units(self.sets.of_row)
            is_split = np.bincount(sets, minlength=len(self.sets)) > 1
            kinds += (sets + 1) * is_split[sets] * (kinds.max() + 1)
        if self.event is not None:
            kinds += (self.totals(self.event) > 0) * (kinds.max() + 1)
        return kinds


def _interleaved(kinds: Ints) -> Floats:
    """Spread the units of each kind evenly from 0 to 1, so that any cut takes a like share."""
    _, kind, counts = np.unique(kinds, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(kind, kind="stable")) - (np.cumsum(counts) - counts)[kind]
    return (rank + 0.5) / counts[kind]
