"""Features that a user would want to hear about: copies, IDs and the outcome in disguise."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from l0fusion.data.names import marks
from l0fusion.data.preparing.naming import named_features
from l0fusion.data.preparing.parts import Extents, Part
from l0fusion.data.preparing.terms import unit_vector
from l0fusion.data.preparing.work import Work
from l0fusion.data.wording import counted, listed
from l0fusion.numerics.arrays import Bools, Floats, Ints

_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.-].*|seqn|eid|pid|index|row|obs|"
    r"(sample|subject|subj|patient|participant|person|record)[ _.-]?(id|no|nr|num|number|code)?)"
    r"|.*[a-z](ID|Id)"
)
_RUN_NAME = re.compile(
    r"(injection|run|acquisition)[ _.-]?(order|number|no|index)|(batch|plate|well)([ _.-]?(no|nr|"
    r"number|position))?|.*bar[ _.-]?code|sample[ _.-]?volume|qc[ _.-]?deviation.*|"
    r"(ext|inc|det|amp)[a-z]* (ctrl|control).*|term accession number.*|"
    r"(run|analysis)[ _.-]?day|plate[ _.-]?well|box[ _.-]?(no|number)|.*timestamp|.*_dt|dob|"
    # Not arachidate, iodate, vanadate or molybdate.
    r".*(?<![aiou])(?<!molyb)date(time)?([ _.-].*)?|date[ _.-]?of.*|(grand )?totals?:?",
    re.IGNORECASE,
)
_MOST_BINS, _BY_CHANCE = 10, 1e-3
_ALMOST_THE_OUTCOME = 0.98
_FEWEST_ROWS, _FIRST_DATE = 10, 19_000_101
# So many rows show of most features that they are no cut.
_ROWS_FIRST = 64
# A column rises so often, and never falls, about once in 14! orders.
_FEWEST_STEPS = 12


def measure_wholeness(work: Work) -> Callable[[Part], Bools]:
    """Mark the features whose first rows hold no fraction."""
    return lambda part: np.asarray(~(part.values[:_FEWEST_ROWS] % 1 > 0).any(axis=0))


def warn_of_ids(work: Work) -> None:
    """Warn of raw features that are named like an ID, or are distinct whole numbers in a row."""
    names, notes, index = work.features, work.notes, work.reader.samples.index
    is_of_run, is_id = (marks(names, index.resembling(p.fullmatch)) for p in (_RUN_NAME, _ID_NAME))
    low, high, _ = work.extents
    has_room = (high >= _FIRST_DATE) | (high - np.minimum(low, 0) >= len(work) - 1)
    for part in work.parts(np.concatenate(work.measured.pop(measure_wholeness)) & has_room):
        for at, values in zip(part.at.tolist(), part.values.T, strict=True):
            if not (values[:_FEWEST_ROWS] % 1).any():
                is_of_run[at] |= _are_dates(values)
                is_id[at] |= _is_serial(values)
    by_default = ~marks(names, named_features(work))
    of_run = list(compress(names, is_of_run & by_default))
    suspects = list(compress(names, is_id & ~is_of_run & by_default))
    if suspects:
        notes.warn(
            f"Used as a feature, but looks like an ID: {listed(suspects)}. "
            "Name it with `--id` (`--cluster` if it repeats), or put it in `data.exclude`."
        )
    if of_run:
        notes.warn(
            f"Used as a feature, but looks like a date, a total or a record of the run: "
            f"{listed(of_run)}. Put it in `data.exclude`, or adjust for it with `--covariates`."
        )


def _are_dates(values: Floats) -> bool:
    """Recognise 20240131, also with the time of day after it."""
    values = values // next((unit for unit in (1e6, 1e4) if values[0] > 1e7 * unit), 1)
    if not (_FIRST_DATE <= values[0] <= 21_001_231):
        return False
    years, months, days = values // 10_000, values // 100 % 100, values % 100
    is_day = (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)
    return bool((is_day & (years >= 1900) & (years <= 2100)).all())


def _is_serial(values: Floats) -> bool:
    if len(values) < _FEWEST_ROWS or (values != np.round(values)).any():
        return False
    steps = np.diff(values)
    is_dense = np.ptp(values) < 2 * len(values)
    return bool((steps > 0).all() or (is_dense and len(np.unique(values)) == len(values)))


def measure_leaks(work: Work) -> Callable[[Part], tuple[Floats, Bools]] | None:
    """Give each feature's strongest correlation with a form of the outcome, and mark the cuts.

    The features are not yet imputed, since fill values would hide a cut.
    """
    if len(work) < _FEWEST_ROWS:
        return None
    observed = work.observed
    forms = [*observed, *(np.log(each) for each in observed if (each > 0).all())]
    targets = np.column_stack([unit_vector(each) for each in forms if np.ptp(each)])
    finders = [_Cuts(each, len(work.features)) for each in observed if np.ptp(each)]

    def leaks(part: Part) -> tuple[Floats, Bools]:
        values, is_cut = part.values, np.zeros(len(part.at), dtype=bool)
        if part.has_gaps:
            values = np.where(is_known := ~np.isnan(values), values, 0.0)
        centred = values - values.sum(axis=0) / np.maximum(part.n_known, 1)
        if part.has_gaps:
            centred *= is_known
        lengths = np.sqrt(np.vecdot(centred.T, centred.T))
        strength = np.abs(centred.T @ targets).max(axis=1) / np.where(lengths > 0, lengths, np.inf)
        for finder in finders:
            is_cut[list(finder.among(part.values))] = True
        return strength, is_cut

    return leaks


def warn_of_leaks(work: Work) -> None:
    """Warn of raw features that follow a raw column of the outcome, or its log, almost exactly."""
    if len(work) < _FEWEST_ROWS:
        return
    names, notes = work.features, work.notes
    strength, is_cut = map(np.concatenate, zip(*work.measured.pop(measure_leaks), strict=True))
    by_default, is_strong = ~marks(names, named_features(work)), strength >= _ALMOST_THE_OUTCOME
    suspects = [
        f"{names[at]} (|r| = {strength[at]:.3f})" for at in np.flatnonzero(is_strong & by_default)
    ]
    if suspects:
        notes.warn(
            f"Used as a feature, but is almost the outcome itself: {listed(suspects)}. "
            "If it is derived from the outcome, put it in `data.exclude`."
        )
    if cuts := list(compress(names, is_cut & by_default & ~is_strong)):
        notes.warn(
            f"Used as a feature, but it or the outcome is a cut of the other: {listed(cuts)}. "
            "If one is derived from the other, put the feature in `data.exclude`."
        )


class _Cuts:
    """Finds the columns that are bins of the outcome, or of which a yes-or-no outcome is a bin."""

    def __init__(self, outcome: Floats, n_features: int) -> None:
        n_rows, self.n_lowest = len(outcome), int((outcome == outcome.min()).sum())
        # Ties must not keep the file's order, in which batches lie together.
        self.order = np.lexsort((np.random.default_rng(0).random(n_rows), outcome))
        self.enough = math.log(_BY_CHANCE / n_features)
        is_rare = _log_chance([self.n_lowest, n_rows - self.n_lowest], 1) < self.enough
        self.may_split = is_rare and len(np.unique(outcome)) == 2
        self.some = np.arange(0, n_rows, max(1, n_rows // _ROWS_FIRST))

    def among(self, values: Floats) -> Iterator[int]:
        sample = values[self.order[self.some]]
        n_rises, n_falls = _count_steps(sample)
        may_be = (np.minimum(n_rises, n_falls) == 0) | (n_rises + n_falls <= 3 * _MOST_BINS)
        if self.may_split:
            may_be |= ~_overlap(*np.split(sample, [np.searchsorted(self.some, self.n_lowest)]))
        if may_be.any():
            columns = np.flatnonzero(may_be)
            yield from columns[list(self._in_order(values[:, columns][self.order]))].tolist()

    def _in_order(self, block: Floats) -> Iterator[int]:
        n_rises, n_falls = _count_steps(block)
        n_changes = n_rises + n_falls
        # Any rising function of the outcome is a cut, with a bin for each value.
        is_monotone = (np.minimum(n_rises, n_falls) == 0) & (n_changes > _FEWEST_STEPS)
        yield from np.flatnonzero(is_monotone).tolist()
        for column in np.flatnonzero((n_changes > 0) & (n_changes <= 3 * _MOST_BINS)).tolist():
            known = block[~np.isnan(block[:, column]), column]
            counts = np.unique(known, return_counts=True)[1].tolist()
            changes = int(n_changes[column])
            is_binned = len(counts) <= _MOST_BINS and changes <= 3 * len(counts)
            if is_binned and _log_chance(counts, changes) < self.enough:
                yield column
        if self.may_split:
            low, high = block[: self.n_lowest], block[self.n_lowest :]
            # Few known values split by chance.
            is_known = np.maximum(np.isnan(low).mean(axis=0), np.isnan(high).mean(axis=0)) < 0.2
            yield from np.flatnonzero(~_overlap(low, high) & is_known & (n_changes > 6)).tolist()


def _overlap(first: Floats, second: Floats) -> Bools:
    """Mark the columns in which the known values of two sets of rows are not apart."""
    ours, theirs = Extents.of(first), Extents.of(second)
    return (ours.high >= theirs.low) & (theirs.high >= ours.low)


def _count_steps(block: Floats) -> tuple[Ints, Ints]:
    """Count each column's rises and falls from one known value to the next."""
    if (is_missing := np.isnan(block)).any():
        last_known = np.maximum.accumulate(~is_missing * np.arange(len(block))[:, None])
        block = np.take_along_axis(block, last_known, axis=0)
    return (block[1:] > block[:-1]).sum(axis=0), (block[1:] < block[:-1]).sum(axis=0)


def _log_chance(counts: list[int], n_changes: int) -> float:
    """Bound the chance that levels of these sizes, in random order, change so seldom."""
    n_rows, n_levels = sum(counts), len(counts)
    # The last run of each level takes what the others leave.
    places = math.comb(n_rows - 1, max(0, n_changes + 1 - n_levels))
    orders = places * n_levels * max(1, n_levels - 1) ** n_changes
    return math.log(orders) + sum(math.lgamma(n + 1) for n in counts) - math.lgamma(n_rows + 1)


def measure_prints(work: Work) -> Callable[[Part], Floats]:
    """Give each feature's product with one random vector, and its squared length."""
    probe = np.random.default_rng(0).standard_normal(len(work))
    return lambda part: np.array([probe @ part.values, np.vecdot(part.values.T, part.values.T)])


def note_duplicates(work: Work) -> None:
    """Note features that are equal on the fused scale, whose effects cannot be told apart."""
    X, names, notes = work.stored, work.features, work.notes
    prints, squares = np.hstack(work.measured.pop(measure_prints))
    order = np.argsort(prints, kind="stable")
    lengths = np.sqrt(squares)
    # Storing may have rounded equal values apart.
    tolerance = max(1e-10, float(np.finfo(X.dtype).eps)) * lengths
    original = np.arange(len(names))
    for position in np.flatnonzero(np.diff(prints[order]) < 1e-10 * lengths[order[1:]]):
        first, second = order[position], order[position + 1]
        if np.abs(X[:, first] - X[:, second]).max() <= tolerance[second]:
            original[second] = original[first]
    copies: dict[int, list[int]] = {}
    for column in np.flatnonzero(original != np.arange(len(names))).tolist():
        copies.setdefault(int(original[column]), [int(original[column])]).append(column)
    if sets := sorted(sorted(columns) for columns in copies.values()):
        shown = [" = ".join(names[column] for column in columns[:6]) for columns in sets]
        notes.add(
            f"Duplicate features, in {counted(len(sets), 'set')}: {listed(shown, 5)}. They are "
            "kept, but the data cannot tell their effects apart."
        )
