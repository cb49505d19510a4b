"""Multiple imputation as a step: what the chained equations are given, and what comes of them."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from l0fusion.data.chained import Column, Incomplete
from l0fusion.data.copies import Cells, Copies
from l0fusion.data.limits import check_size
from l0fusion.data.preparing.terms import columns_of
from l0fusion.data.preparing.work import Imputed, Learned, Work, gaps_in, worst
from l0fusion.data.record_parts import Imputation
from l0fusion.data.wording import counted
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints

_FEWEST_OBSERVED = 10
# More strata enter as units, through the other rows' mean.
_MOST_STRATA = 30


def incomplete_table(work: Work) -> Incomplete:
    """The columns are the covariates and then the features."""
    columns = [*_covariates(work), *_features(work)]
    for name, column in zip([*work.covariates, *work.features], columns, strict=True):
        if column.gaps.any() and (count := int(np.sum(~column.gaps))) < _FEWEST_OBSERVED:
            cure = "set `preprocess.max_missing: 0.5`" if column.is_feature else "leave it out"
            raise L0FusionError(
                f"{work.reader.source(name)}: {name!r} has {counted(count, 'value')} in the rows "
                f"in use, and imputing needs {_FEWEST_OBSERVED}: {cure}."
            )
    strata, units = _design(work)
    return Incomplete(columns, np.column_stack([*_outcome(work), strata]), units)


def _levels(cells: np.ndarray) -> list[str]:
    return sorted(set(cells) - {""})


def _covariates(work: Work) -> Iterator[Column]:
    for name, values in work.covariates.items():
        if values.dtype == object:
            places = {level: float(place) for place, level in enumerate(_levels(values))}
            yield Column(
                np.array([places.get(cell, np.nan) for cell in values]), False, len(places)
            )
        else:
            is_logged = name in work.record.divisors.values() and not (values <= 0).any()
            [block] = work.reader.samples.blocks([name])
            yield _quantity(values, False, work.reader.limits(block)[:, 0], is_logged, 0.0)


def _features(work: Work) -> Iterator[Column]:
    logged = work.record.logged or [False] * len(work.features)
    check_size("The table to impute", len(work), len(work.features), 8)
    for part in work.parts():
        limits = work.reader.limits(part.block)
        for at, values, own in zip(part.at.tolist(), part.values.T, limits.T, strict=True):
            yield _quantity(values, True, own, logged[at], work.record.preprocess.log_offset)


def _quantity(
    values: Floats, is_feature: bool, limits: Floats, is_logged: bool, offset: float
) -> Column:
    """What has a limit of detection is an amount, and so is drawn above 0."""
    gaps = np.isnan(values)
    is_bounded = not (gaps.all() or np.isnan(limits[gaps]).all())
    shift = offset if is_logged and not is_bounded else 0.0
    has_log = (is_logged or is_bounded) and not (values + shift <= 0).any()
    if not is_bounded:
        return Column(values, is_feature, log_offset=shift if has_log else None)
    limits = np.where(np.isinf(limits), np.nanmin(values), limits)
    return Column(values, is_feature, 0, limits, shift if has_log else None)


def _outcome(work: Work) -> Iterator[Floats]:
    """Give what the regressions take of the outcome and of the weights."""
    record, parts = work.record, work.columns
    values = parts["outcome"]
    if record.event:
        yield from (parts["event"], _cumulative_hazard(values, parts["event"], parts.get("entry")))
    elif record.cutoff is not None:
        yield 1.0 * (values >= record.cutoff)
    elif record.preprocess.log_outcome:
        yield np.log(np.maximum(values + record.preprocess.log_outcome_offset, 1e-300))
    else:
        yield values
    if record.family == "poisson":
        yield from (np.log1p(values), parts.get("offset", 0 * values))
    if "weights" in parts:
        yield np.log(np.where(parts["weights"] > 0, parts["weights"], 1.0))


def _cumulative_hazard(exits: Floats, events: Floats, entries: Floats | None) -> Floats:
    """Give Nelson and Aalen's estimate over each row's time at risk."""
    entries = np.full(len(exits), -np.inf) if entries is None else entries
    times = np.sort(exits[events > 0])
    at_risk = np.searchsorted(np.sort(entries), times) - np.searchsorted(np.sort(exits), times)
    hazard = np.append(0.0, np.cumsum(1 / at_risk))
    upto = np.searchsorted(times, [exits, entries], side="right")
    return np.asarray(hazard[upto[0]] - hazard[upto[1]])


def _design(work: Work) -> tuple[Floats, Ints | None]:
    """Give the strata's indicators, and the smallest units whose rows may be alike."""
    record, n = work.record, len(work)
    strata, clusters = (
        np.unique(work.reader.identifiers(name), return_inverse=True)[1]
        if name
        else np.zeros(n, int)
        for name in (record.strata, record.cluster)
    )
    has_few_strata = strata.max() < min(_MOST_STRATA, n / 20)
    indicators = 1.0 * (strata[:, None] == np.arange(1, 1 + strata.max() * has_few_strata))
    if "within" in work.columns:
        return indicators, work.columns["within"]
    return indicators, strata * n + clusters if record.cluster or not has_few_strata else None


def complete(work: Work) -> None:
    """Put the first copy into the gaps, and keep all copies beside them."""
    if not work.imputes:
        return
    assert work.completion
    drawn = np.array(work.completion(incomplete_table(work)))
    work.n_copies, first = len(drawn), 0
    for name, column in chain(work.covariates.items(), work.each_feature(work.extents.has_gaps)):
        if len(rows := np.flatnonzero(gaps_in(column))):
            values = drawn[:, first : first + len(rows)]
            if column.dtype == object:
                values = np.array(_levels(column), dtype=object)[values.astype(np.int64)]
            column[rows], first = values[0], first + len(rows)
            work.imputed[name] = Imputed(rows, values)
    names, first_copy = work.features, work.first_copy
    for at, (rows, values) in work.imputed_features():
        first_copy[names[at]] = Imputed(rows, values[:1].copy())
        work.extents.low[at] = min(work.extents.low[at], values[0].min())
        work.extents.high[at] = max(work.extents.high[at], values[0].max())

    def change(at: Ints, values: Floats) -> None:
        for place, column in zip(at.tolist(), values.T, strict=True):
            if cells := first_copy.get(names[place]):
                column[cells.rows] = cells.values[0]

    work.changes.append(change)


def count_imputed(work: Work) -> Learned:
    if work.n_copies == 1:
        return {"imputation": None}
    counts = {name: len(each.rows) for name, each in work.imputed.items()}
    if not any(counts.values()):
        work.notes.add("No value in the rows in use is imputed, so there is nothing to pool.")
        return {"imputation": None}
    n_rows = len(np.unique(np.concatenate([each.rows for each in work.imputed.values()])))
    work.notes.add(
        f"{counted(n_rows, 'row')} of {len(work):,} have imputed values, in {work.n_copies} "
        f"completed copies: {worst(counts)}."
    )
    found = Imputation(n_copies=work.n_copies, n_incomplete=n_rows, n_values=sum(counts.values()))
    return {"imputation": found}


def copies_of(work: Work, covariates: Floats) -> Copies | None:
    """Give the imputed cells as they are modelled. `covariates` are the first copy's terms."""
    if not work.record.imputation or not work.imputed:
        return None
    features = list(work.imputed_features())
    cells = Cells(
        np.concatenate([np.empty(0, np.int64), *(each.rows for _, each in features)]),
        np.repeat([at for at, _ in features], [len(each.rows) for _, each in features]).astype(int),
        np.hstack([np.empty((work.n_copies, 0)), *(each.values for _, each in features)]),
    )
    copies = Copies(cells, _term_cells(work, covariates))
    if not (np.isfinite(cells.values).all() and np.isfinite(copies.covariates.values).all()):
        raise L0FusionError(
            f"{work.reader.samples.index.source}: a later copy has a value that has no log, ratio "
            "or formula term. Impute within the range of the observed values."
        )
    return copies


def _term_cells(work: Work, first: Floats) -> Cells:
    imputed = {name: each for name, each in work.imputed.items() if name in work.covariates}
    rows = np.unique(np.concatenate([np.empty(0, np.int64), *(e.rows for e in imputed.values())]))
    names = work.record.covariate_names
    values = np.empty((work.n_copies, len(rows), len(names)))
    in_copies = {name: work.in_copies(name, each, rows) for name, each in work.covariates.items()}
    for number, matrix in enumerate(values if len(rows) else ()):
        terms = columns_of(
            work, work.record, {name: own[number] for name, own in in_copies.items()}
        )
        for at, name in enumerate(names):
            matrix[:, at] = terms[name]
    # A row whose copies happen to agree is incomplete all the same.
    is_cell = (values != first[rows]).any(axis=0)
    is_cell[:, :1] |= ~is_cell.any(axis=1, keepdims=True)
    places, columns = np.nonzero(is_cell)
    return Cells(rows[places], columns - len(names), values[:, places, columns])
