"""Features that a user would want to hear about: copies, IDs and the outcome in disguise."""

import math
import re
from collections.abc import Iterator

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.naming import named_features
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
_FEWEST_ROWS = 10
# A column rises so often, and never falls, about once in 14! orders.
_FEWEST_STEPS = 12


def _by_default(work: Work) -> Bools:
    """Mark the features that were not asked for by name."""
    named = named_features(work)
    return np.array([name not in named for name in work.features])


def warn_of_ids(work: Work) -> None:
    """Warn of raw features that are named like an ID, or are distinct whole numbers in a row."""
    X, names, notes = work.X, work.features, work.notes
    suspects, of_run = [], []
    whole = (X[:_FEWEST_ROWS] == np.round(X[:_FEWEST_ROWS])).all(axis=0)
    for column in np.flatnonzero(_by_default(work)).tolist():
        name = names[column]
        if _RUN_NAME.fullmatch(name) or (whole[column] and _are_dates(X[:, column])):
            of_run.append(name)
        elif _ID_NAME.fullmatch(name) or (whole[column] and _is_serial(X[:, column])):
            suspects.append(name)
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
    if not (19_000_101 <= values[0] <= 21_001_231):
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


def warn_of_leaks(work: Work) -> None:
    """Warn of raw features that follow a raw column of the outcome, or its log, almost exactly.

    `X` is not yet imputed, since fill values would hide a cut.
    """
    X, names, notes = work.X, work.features, work.notes
    if len(X) < _FEWEST_ROWS:
        return
    observed, by_default = work.observed, _by_default(work)
    forms = [*observed, *(np.log(each) for each in observed if (each > 0).all())]
    targets = np.column_stack([unit_vector(each) for each in forms if np.ptp(each)])
    suspects, is_told = [], ~by_default
    for part in column_blocks(*X.shape):
        is_known = ~np.isnan(X[:, part])
        means = X[:, part].sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
        centred = np.where(is_known, X[:, part] - means, 0.0)
        lengths = np.sqrt(np.einsum("ij,ij->j", centred, centred))
        strength = np.abs(centred.T @ targets).max(axis=1) / np.where(lengths > 0, lengths, np.inf)
        for column in np.flatnonzero((strength >= _ALMOST_THE_OUTCOME) & by_default[part]):
            suspects.append(f"{names[part.start + column]} (|r| = {strength[column]:.3f})")
            is_told[part.start + column] = True
    if suspects:
        notes.warn(
            f"Used as a feature, but is almost the outcome itself: {listed(suspects)}. "
            "If it is derived from the outcome, put it in `data.exclude`."
        )
    found = {column for each in observed if np.ptp(each) for column in _cuts(X, each)}
    cuts = [names[column] for column in sorted(found) if not is_told[column]]
    if cuts:
        notes.warn(
            f"Used as a feature, but it or the outcome is a cut of the other: {listed(cuts)}. "
            "If one is derived from the other, put the feature in `data.exclude`."
        )


def _cuts(X: Floats, outcome: Floats) -> Iterator[int]:
    """Find the columns that are bins of the outcome, or of which a yes-or-no outcome is a bin."""
    # Ties must not keep the file's order, in which batches lie together.
    order = np.lexsort((np.random.default_rng(0).random(len(X)), outcome))
    n_lowest, has_two_values = int((outcome == outcome.min()).sum()), len(np.unique(outcome)) == 2
    enough = math.log(_BY_CHANCE / X.shape[1])
    for part in column_blocks(*X.shape):
        block = X[:, part][order]
        n_rises, n_falls = _count_steps(block)
        n_changes = n_rises + n_falls
        # Any rising function of the outcome is a cut, with a bin for each value.
        is_monotone = (np.minimum(n_rises, n_falls) == 0) & (n_changes > _FEWEST_STEPS)
        yield from (part.start + np.flatnonzero(is_monotone)).tolist()
        for column in np.flatnonzero((n_changes > 0) & (n_changes <= 3 * _MOST_BINS)).tolist():
            known = block[~np.isnan(block[:, column]), column]
            counts = np.unique(known, return_counts=True)[1].tolist()
            changes = int(n_changes[column])
            is_binned = len(counts) <= _MOST_BINS and changes <= 3 * len(counts)
            if is_binned and _log_chance(counts, changes) < enough:
                yield part.start + column
        if has_two_values and _log_chance([n_lowest, len(X) - n_lowest], 1) < enough:
            low, high = block[:n_lowest], block[n_lowest:]
            is_split = np.fmax.reduce(low) < np.fmin.reduce(high)
            is_split |= np.fmax.reduce(high) < np.fmin.reduce(low)
            # Few known values split by chance.
            is_split &= np.maximum(np.isnan(low).mean(axis=0), np.isnan(high).mean(axis=0)) < 0.2
            yield from (part.start + np.flatnonzero(is_split & (n_changes > 6))).tolist()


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


def note_duplicates(work: Work) -> None:
    """Note features that are equal on the fused scale, whose effects cannot be told apart."""
    X, names, notes = work.X, work.features, work.notes
    probe = np.random.default_rng(0).standard_normal(len(X))
    prints = probe @ X
    order = np.argsort(prints, kind="stable")
    tolerance = 1e-10 * np.sqrt(np.einsum("ij,ij->j", X, X))
    original = np.arange(len(names))
    for position in np.flatnonzero(np.diff(prints[order]) < tolerance[order[1:]]):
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
