"""Choosing the rows and features to keep when values are missing."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, compress

import numpy as np

from l0fusion.data.names import marks
from l0fusion.data.preparing.features import for_features
from l0fusion.data.preparing.one_sided import refuse_one_sided
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Fault, Learned, Work, gaps_in, worst
from l0fusion.data.reading.samples import ABSENT
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints

_FEWEST_ROWS = 3
_EVERY_FEATURE = "every feature"


def reject_unmatched(work: Work) -> None:
    """A fit's join drops the samples that a file lacks; that of new files leaves them to this."""
    samples = work.reader.samples
    if work.is_prediction:
        work.counted &= samples.in_every_table()
        unpaired = samples.unpaired_ids()
        work.problems[[key in unpaired for key in samples.ids]] = "its ID repeats in several files"
    needed = work.record.column_names - work.optional
    numbers = sorted({samples.table_of(work.own(name)) for name in needed})
    faults = [(samples.tables[each].source, samples.rows[each] == ABSENT) for each in numbers]
    work.reject(faults, "not in {}", "that one file lacks")


def _gaps(work: Work) -> dict[str, Bools]:
    """Mark what is missing in each part of the outcome and each covariate that stays so."""
    parts = work.record.outcome_columns.items()
    gaps = {name: np.isnan(work.columns[key]) for key, name in parts if key in work.columns}
    if not work.imputes:
        gaps |= {name: gaps_in(values) for name, values in work.covariates.items()}
    return gaps


def _loses_too_many(work: Work, n_dropped: int, n_rows: int) -> bool:
    return n_dropped == n_rows or n_dropped > work.record.preprocess.max_row_loss * n_rows


def refuse_gaps(work: Work) -> None:
    """Stop if the outcome and the covariates alone cost too much: no feature's setting helps."""
    gaps, n_rows = _gaps(work), len(work)
    refuse_one_sided(work, gaps.items(), "Take it out of the covariates, or fill it in.")
    n_dropped = int(np.any(list(gaps.values()), axis=0).sum())
    if not _loses_too_many(work, n_dropped, n_rows):
        return
    counts = {name: int(gap.sum()) for name, gap in gaps.items()}
    name = max(counts, key=counts.__getitem__)
    role = {column: key for key, column in work.record.outcome_columns.items()}.get(name)
    role = role or ("divisor" if name in work.record.divisors.values() else None)
    cure = f"choose another {role}" if role else f"take {name!r} out of `--covariates`"
    if n_dropped < n_rows:
        cure += ", or accept the loss (`preprocess.max_row_loss: 1`)"
    if counts[name] == n_rows:
        problem = f"the {role or 'covariate'} {name!r} is empty in all {n_rows:,} rows"
    else:
        problem = f"missing values would drop {n_dropped:,} of {n_rows:,} rows, in {worst(counts)}"
    source = work.reader.source(name)
    if counts[name] < n_rows and name not in work.record.outcome_columns.values():
        cure = f"set `preprocess.impute: multiple`, {cure}"
    raise L0FusionError(f"{source}: {problem}. To go on, {cure}.")


def learn_sparse(work: Work) -> Learned:
    """Find the features that too many of the otherwise complete rows lack."""
    settings = work.record.preprocess
    eligible = ~np.any(list(_gaps(work).values()), axis=0)
    shares = np.zeros(len(work.features))
    if settings.max_missing < 1 or settings.impute != "none":
        for part in work.parts(work.extents.has_gaps):
            shares[part.at] = np.isnan(part.values)[eligible].mean(axis=0)
    is_sparse = shares > settings.max_missing
    if settings.impute != "none":
        is_sparse |= shares == 1
    sparse = list(compress(work.features, is_sparse))
    cap = f"over {100 * settings.max_missing:g}% of" if settings.max_missing < 1 else "all"
    if is_sparse.all():
        raise L0FusionError(
            f"Every feature is missing in {cap} the rows. Check `preprocess.max_missing`."
        )
    if not sparse:
        return {}
    count = counted(len(sparse), "feature")
    work.notes.add(f"Left out {count} missing in {cap} the rows: {listed(sparse)}.")
    kept, divisors = list(compress(work.features, ~is_sparse)), work.record.divisors
    return {
        "feature_names": kept,
        "sparse_features": sparse,
        "divisors": {name: divisors[name] for name in kept if name in divisors},
    }


def drop_sparse(work: Work) -> None:
    if sparse := work.record.sparse_features:
        work.keep_features(~marks(work.features, sparse))


def reject_incomplete(work: Work) -> None:
    n_rows = len(work)
    faults = chain(_gaps(work).items(), _feature_gaps(work))
    causes = work.reject(faults, "{} is missing", "with missing values")
    n_dropped = n_rows - len(work)
    record = work.record
    column = record.data.imputation or ".imp"
    if causes and record.was_imputed and not work.is_fit:
        fate = (
            "gets no prediction. Complete it first, without its outcome"
            if work.is_prediction
            else f"is dropped. To keep it, give completed copies, numbered in {column!r}"
        )
        work.notes.add(f"The fit's imputation is not repeated, so an incomplete row {fate}.")
    if work.is_fit and _loses_too_many(work, n_dropped, n_rows):
        raise L0FusionError(
            f"Missing values would drop {n_dropped:,} of {n_rows:,} rows. The worst columns are "
            f"{causes}. Cap a feature's missing share (`preprocess.max_missing: 0.2`), impute "
            "(`preprocess.impute: multiple`, `median`, or `half_minimum` if gaps mean not "
            "detected), leave columns out (`data.exclude`), or accept the loss "
            "(`preprocess.max_row_loss`)."
        )


def _feature_gaps(work: Work) -> Iterator[Fault]:
    """One value fills gaps, but makes up no sample that was never measured."""
    if work.imputes:
        return
    if not work.features:
        work.optional.add(_EVERY_FEATURE)
    if not work.record.preprocess.fills:
        for names, values in _feature_blocks(work, work.extents.has_gaps):
            is_missing = np.isnan(values)
            for column in np.flatnonzero(is_missing.any(axis=0)).tolist():
                yield names[column], is_missing[:, column]
        return
    n_features, is_empty = 0, np.ones(len(work), dtype=bool)
    for names, values in _feature_blocks(work, slice(None)):
        n_features += len(names)
        is_empty &= np.isnan(values).all(axis=1)
        if not is_empty.any():
            return
    yield _EVERY_FEATURE, is_empty & (n_features >= 2)


def _feature_blocks(work: Work, chosen: Bools | slice) -> Iterator[tuple[Sequence[str], Floats]]:
    """Give the `chosen` features, and then the fit's others, since all decided which rows it used.

    Without an outcome, a prediction has no error in which rows would count.
    """
    for part in work.parts(chosen):
        yield work.names_in(part), part.values
    is_counted = "outcome" in work.columns or work.record.preprocess.fills
    if work.is_fit or not is_counted:
        return
    others = [
        name for name in work.record.feature_names if not work.needs(name) and work.find(name)
    ]
    for block in work.reader.number_blocks([work.own(name) for name in others], strict=False):
        yield others[block.span], block.values


def refuse_too_few(work: Work) -> None:
    if len(work) < _FEWEST_ROWS:
        losses = "".join(f" Left out {loss.n_rows:,} {loss.reason}." for loss in work.losses)
        raise L0FusionError(
            f"Too few rows in {work.reader.samples.index.source}: {len(work)} usable, and a fit "
            f"needs {_FEWEST_ROWS}.{losses}"
        )


def measure_fill_values(work: Work) -> Callable[[Part], Floats] | None:
    return partial(fill_values, work) if work.record.preprocess.fills else None


def learn_fill_values(work: Work) -> Learned:
    if not work.record.preprocess.fills:
        return {}
    return {"fill_values": np.concatenate(work.measured.pop(measure_fill_values)).tolist()}


def measure_gaps(work: Work) -> Callable[[Part], Ints] | None:
    return (lambda part: len(work) - part.n_known) if work.record.preprocess.fills else None


def impute(work: Work) -> None:
    fills = np.array(for_features(work, work.record.fill_values))
    if not len(fills):
        return
    counts = np.concatenate(work.measured.pop(measure_gaps))

    def change(at: Ints, values: Floats) -> None:
        if counts[at].any():
            np.copyto(values, fills[at], where=np.isnan(values))

    work.changes.append(change)
    total, method = int(counts.sum()), work.record.preprocess.impute.replace("_", "-")
    if total or work.is_fit:
        work.notes.add(
            f"Imputed {counted(total, 'missing value')} ({total / len(work) / len(fills):.1%}) in "
            f"{counted(int(np.count_nonzero(counts)), 'feature')} by the {method}"
            + ("." if work.is_fit else " of the fit.")
        )


def fill_values(work: Work, part: Part) -> Floats:
    """Give what the gaps of these features will hold."""
    n_known, last = part.n_known, np.maximum(part.n_known - 1, 0)
    if work.record.preprocess.fills == "median":
        if work.weights is not None:
            return np.asarray(part.quantiles(2, work.weights, [1])[0])
        return (part.ranked(last // 2) + part.ranked(n_known // 2)) / 2
    low = part.ranked(0 * last)
    if (is_unfit := (low < 0) & (n_known < len(work))).any():
        raise L0FusionError(
            f"Feature {work.features[part.at[is_unfit.argmax()]]!r} has negative values, so half "
            "its minimum is no small amount. Use `preprocess.impute: median`."
        )
    n_zeros = np.count_nonzero(part.ordered <= 0, axis=0)
    halves = np.where(n_zeros < n_known, part.ranked(np.minimum(n_zeros, last)) / 2, 0.0)
    return np.where(low < 0, low, halves)
