"""The rows on their way through the steps, and what becomes of those that cannot be used."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Flag, auto
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from l0fusion.data.chained import Incomplete
from l0fusion.data.characteristics import Characteristics
from l0fusion.data.disk_array import Matrix
from l0fusion.data.limits import check_size
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.parts import Extents, Part
from l0fusion.data.reading.samples import Samples
from l0fusion.data.reading.stacks import Stack
from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import Personal, RowLoss, Sampling
from l0fusion.data.settings import ROLES
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

# Fields of `Preparation`, as a step's `fit` gives them.
Learned = dict[str, Any]
# A column's name, and the rows in which it is at fault.
Fault = tuple[str, Bools]
# Gives the missing values of each completed copy.
Completion = Callable[[Incomplete], Sequence[Floats]]
# Sets up a question about every feature, and gives what answers it for a part; or None.
Measure = Callable[["Work"], Callable[[Part], Any] | None]


class Imputed(NamedTuple):
    """Some `rows` of a column, and their `values` in each copy, of shape (M, rows)."""

    rows: Ints
    values: np.ndarray

    def within(self, passed: Bools) -> "Imputed":
        kept = passed[self.rows]
        return Imputed((np.cumsum(passed) - 1)[self.rows[kept]], self.values[:, kept])


def gaps_in(values: np.ndarray) -> Bools:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


class Purpose(Flag):
    """Why files are prepared. An estimate drops unusable rows, and a prediction marks them."""

    FIT = auto()
    CONFIRM = auto()
    PREDICT = auto()
    ESTIMATE = FIT | CONFIRM
    NEW_FILES = CONFIRM | PREDICT
    ANY = FIT | CONFIRM | PREDICT


class Work:
    """What the steps share. Columns go by the names that they had in the fit.

    Attributes
    ----------
    record : the preparation; in a fit, as much of it as the steps so far have learned
    everyone, reader : read all samples, and those still here, whose places are `rows`
    optional : the fit's columns that this purpose can do without
    categories : the covariates that a fit's settings declare to be categories
    personal : what the fit has learned of single samples
    has_own_rules : whether `data.keep` was written for these files
    main : for a variant, the preparation whose scales it takes
    far_rows : the places of the samples that were found unlike all others
    counted, problems : whether an estimate would use each row, and why it has no prediction
    columns, covariates : the values by role, and by covariate or divisor
    changes : what has been done to the `features`. `parts` reads them anew, and repeats it.
    extents, is_single : bounds on the features as read, and whether four bytes hold them exactly
    measured : the answers of the last pass over the features, part by part
    X, stored, destination : the prepared matrix, which is made last, and any file for it
    stack, completion : where completed copies come from: the files, or chained equations
    imputed, n_copies : by column, what the copies have in its gaps. The columns hold the first.
    first_copy : by feature, what the first copy has in its gaps before any other change
    set_labels : what the numbers in the column `within` stand for
    y, terms : the modelled outcome and the covariates' columns, made once no more rows can go
    """

    def __init__(
        self, samples: Samples, record: Preparation, purpose: Purpose, features: Sequence[str] = ()
    ) -> None:
        self.record, self.purpose, self.notes = record, purpose, Notes()
        self.is_fit, self.is_prediction = purpose is Purpose.FIT, purpose is Purpose.PREDICT
        self.everyone = ColumnReader(samples, record.data, record.preprocess, strict=self.is_fit)
        self.reader = self.everyone
        self._fitted_names = set() if self.is_fit else record.column_names
        self.optional: set[str] = set()
        self.categories: list[str] = []
        self.personal = record.personal or Personal()
        self.has_own_rules = self.is_fit
        self.far_rows: list[int] = []
        self.main: Preparation | None = None
        self.stack: Stack | None = None
        self.completion: Completion | None = None
        self.imputed: dict[str, Imputed] = {}
        self.first_copy: dict[str, Imputed] = {}
        self.n_copies = 1

        self.rows = np.arange(len(samples))
        self.counted = np.ones(len(samples), dtype=bool)
        self.problems = np.full(len(samples), "", dtype=object)
        earlier = {
            "of units, limits or annotation": sum(table.n_strays for table in samples.tables),
            "not in every file": samples.n_unmatched,
        }
        self.losses = [RowLoss(reason=reason, n_rows=n) for reason, n in earlier.items() if n]
        self.n_read = len(samples) + sum(earlier.values())

        self.columns: dict[str, Any] = {}
        self.set_labels: list[str] = []
        self.covariates: dict[str, Any] = {}
        self.features = list(features)
        self.changes: list[Callable[[Ints, Floats], None]] = []
        self.extents, self.is_single = Extents.of(np.empty((0, 0))), False
        self.measured: dict[Measure, list[Any]] = {}
        self.X: Floats = np.empty((len(samples), 0), order="F")
        self.stored: Matrix = self.X
        self.destination: Path | None = None
        self.y: Floats = np.empty(0)
        self.terms: dict[str, Floats] = {}
        self.sampling: Sampling | None = None
        self.characteristics: Characteristics | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def used(self) -> Bools:
        """Mark the counted rows among all samples."""
        used = np.zeros(len(self.everyone.samples), dtype=bool)
        used[self.rows] = self.counted
        return used

    @property
    def weights(self) -> Floats | None:
        """Give the weights, unless they are all equal."""
        weights = self.columns.get("weights")
        return weights if weights is not None and np.ptp(weights) else None

    @property
    def observed(self) -> list[Floats]:
        """Give the raw outcome, and its event if it has one."""
        return [self.columns[key] for key in ("outcome", "event") if key in self.columns]

    @property
    def imputes(self) -> bool:
        """Tell whether chained equations are to fill the gaps."""
        return self.is_fit and self.record.preprocess.impute == "multiple"

    @cached_property
    def places_in_fit(self) -> list[int]:
        """Give, for new files, the features' places in the record's lists."""
        places = dict.fromkeys(self.features, 0)
        for at, name in enumerate(self.record.feature_names):
            if name in places:
                places[name] = at
        return [places[name] for name in self.features]

    def parts(self, chosen: Ints | Bools | slice = slice(None)) -> Iterator[Part]:
        """Read all features, or the `chosen`, in the rows that are left and with all changes."""
        places = np.arange(len(self.features))[chosen]
        names = self.features
        if len(places) < len(names):
            names = [names[at] for at in places.tolist()]
        if not self.is_fit:
            names = list(map(self.own, names))
        # The first reading has refused bad cells, and counted those below a limit.
        reader = self.reader.of(self.reader.samples)
        for block in reader.number_blocks(names, strict=False, are_finite=self.is_fit):
            for change in self.changes:
                change(places[block.span], block.values)
            yield Part(places[block.span], block.values, block, self.is_single and not self.changes)

    def each_feature(self, chosen: Ints | Bools | slice) -> Iterator[tuple[str, Floats]]:
        for part in self.parts(chosen):
            yield from zip(self.names_in(part), part.values.T, strict=True)

    def names_in(self, part: Part) -> list[str]:
        return [self.features[at] for at in part.at.tolist()]

    def matrix(self, parts: Iterable[Part], width: int) -> Floats:
        """Put parts side by side in memory."""
        check_size("The model's matrix", len(self), width, 8)
        matrix, end = np.empty((len(self), width), order="F"), 0
        for part in parts:
            matrix[:, end : end + len(part.at)] = part.values
            end += len(part.at)
        return matrix

    def every_value(self, covariate: str) -> np.ndarray:
        """Give a covariate's column, and then any value that only later copies have."""
        values = self.covariates[covariate]
        if covariate not in self.imputed:
            return np.asarray(values)
        return np.append(values, np.setdiff1d(self.imputed[covariate].values, values))

    def in_copies(self, name: str, column: np.ndarray, rows: Ints) -> np.ndarray:
        """Give some rising `rows` of a column in every copy. They must hold its imputed ones."""
        values = np.tile(column[rows], (self.n_copies, 1))
        if imputed := self.imputed.get(name):
            values[:, np.searchsorted(rows, imputed.rows)] = imputed.values
        return values

    def imputed_features(self) -> Iterator[tuple[int, Imputed]]:
        for at, name in enumerate(self.features if self.imputed else ()):
            if name in self.imputed:
                yield at, self.imputed[name]

    def find(self, name: str) -> str | None:
        """Give the files' spelling of a column, but never its twin in another letter case."""
        samples = self.everyone.samples
        if self.is_fit:
            return name
        for key, column in self.record.carried.items():
            if column == name and ROLES[key].may_be_id and samples.is_id(name):
                return name
        found = samples.index.find(name)
        return None if found != name and found in self._fitted_names else found

    def own(self, name: str) -> str:
        """Give the files' spelling of a column that they are known to have."""
        return self.find(name) or name

    def needs(self, name: str) -> bool:
        return name not in self.optional

    def keep(self, passed: Bools, reason: str) -> int:
        """Leave out the other rows, whose cells are then never an error, and count them."""
        n_lost = int((self.counted & ~passed).sum())
        if n_lost:
            self.losses.append(RowLoss(reason=reason, n_rows=n_lost))
        if self.is_prediction:
            self.counted &= passed
            self.reader.excused |= ~passed
            return n_lost
        self.reader = self.reader.within(passed)
        self.rows, self.counted = self.rows[passed], self.counted[passed]
        for values in (self.columns, self.covariates):
            values.update({name: column[passed] for name, column in values.items()})
        for cells in (self.imputed, self.first_copy):
            cells.update({name: each.within(passed) for name, each in cells.items()})
        return n_lost

    def keep_features(self, chosen: Bools) -> None:
        low, high, has_gaps = self.extents
        self.extents = Extents(low[chosen], high[chosen], has_gaps[chosen])
        self.features = list(compress(self.features, chosen))

    def reject(self, faults: Iterable[Fault], problem: str, reason: str) -> str:
        """Drop the rows at fault, or mark them in a prediction. Give the worst columns in words.

        `problem` describes one row, with {} for the column; `reason` reads on from a count.
        """
        counts, lost = {}, np.zeros(len(self), dtype=bool)
        for name, rows in faults:
            if self.is_prediction:
                self.counted &= ~rows
            if not (self.needs(name) and rows.any()):
                continue
            if self.is_prediction:
                self.problems[rows & ~self.problems.astype(bool)] = problem.format(name)
            counts[name] = int(rows.sum())
            lost |= rows
        causes = worst(counts)
        if counts and not self.is_prediction:
            self.notes.warn(f"Dropped {lost.sum():,} of {len(self):,} rows {reason}, in {causes}.")
            self.keep(~lost, reason)
        return causes


def worst(counts: dict[str, int]) -> str:
    """List the columns with the most faults."""
    names = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    return listed([f"{name} ({counts[name]:,})" for name in names], 6)
