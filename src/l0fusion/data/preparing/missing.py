"""Choosing the rows and features to keep when values are missing."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.features import for_features
from l0fusion.data.preparing.one_sided import refuse_one_sided
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.preparing.work import Fault, Learned, Work, gaps_in, worst
from l0fusion.data.reading.samples import ABSENT
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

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
    for part in column_blocks(*work.X.shape):
        is_missing = np.isnan(work.X[:, part])
        if is_missing.any():
            shares[part] = is_missing[eligible].mean(axis=0)
    is_sparse = shares > settings.max_missing
    if settings.impute != "none":
        is_sparse |= shares == 1
    sparse = list(compress(work.features, is_sparse))
    cap = f"over {100 * settings.max_missing:g}% of" if settings.max_missing < 1 else "all"
    if is_sparse.all():
        raise L0FusionError(
            f"Every feature is missing in {cap} the rows. Check `preprocess.max_missing`."
        )
    if sparse:
        count = counted(len(sparse), "feature")
        work.notes.add(f"Left out {count} missing in {cap} the rows: {listed(sparse)}.")
    kept, divisors = list(compress(work.features, ~is_sparse)), work.record.divisors
    return {
        "feature_names": kept,
        "sparse_features": sparse,
        "divisors": {name: divisors[name] for name in kept if name in divisors},
    }


def drop_sparse(work: Work) -> None:
    sparse = set(work.record.sparse_features)
    work.keep_features(np.array([name not in sparse for name in work.features]))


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
    imputes = bool(work.record.preprocess.fills)
    n_features, n_missing = 0, np.zeros(len(work), dtype=np.int64)
    for names, values in _feature_blocks(work):
        is_missing = np.isnan(values)
        n_features += len(names)
        for column in np.flatnonzero(is_missing.any(axis=0)).tolist():
            if imputes:
                n_missing += is_missing[:, column]
            else:
                yield names[column], is_missing[:, column]
    if not work.features:
        work.optional.add(_EVERY_FEATURE)
    yield _EVERY_FEATURE, n_missing >= max(n_features, 2)


def _feature_blocks(work: Work) -> Iterator[tuple[Sequence[str], Floats]]:
    """Give all of the fit's features that the files have, since all decided which rows it used."""
    for part in column_blocks(*work.X.shape):
        yield work.features[part], work.X[:, part]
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


def learn_fill_values(work: Work) -> Learned:
    if not (method := work.record.preprocess.fills):
        return {}
    return {"fill_values": _fill_values(work.X, work.features, method, work.weights).tolist()}


def impute(work: Work) -> None:
    X, fills = work.X, for_features(work, work.record.fill_values)
    if not fills:
        return
    counts = np.zeros(len(fills), dtype=np.int64)
    for part in column_blocks(*X.shape):
        is_missing = np.isnan(X[:, part])
        np.copyto(X[:, part], fills[part], where=is_missing)
        counts[part] = is_missing.sum(axis=0)
    total, method = int(counts.sum()), work.record.preprocess.impute.replace("_", "-")
    if total or work.is_fit:
        work.notes.add(
            f"Imputed {counted(total, 'missing value')} ({total / X.size:.1%}) in "
            f"{counted(int(np.count_nonzero(counts)), 'feature')} by the {method}"
            + ("." if work.is_fit else " of the fit.")
        )


def _fill_values(X: Floats, names: list[str], method: str, weights: Floats | None) -> Floats:
    fills = np.empty(len(names))
    for column, name in enumerate(names):
        values = X[:, column]
        observed = values[~np.isnan(values)]
        has_negatives, positive = (observed < 0).any(), observed[observed > 0]
        if method == "half_minimum" and has_negatives and len(observed) < len(values):
            raise L0FusionError(
                f"Feature {name!r} has negative values, so half its minimum is no small amount. "
                "Use `preprocess.impute: median`."
            )
        if method == "median" and weights is not None:
            fills[column] = quantiles(observed, 2, weights[~np.isnan(values)])[1]
        elif method == "median":
            fills[column] = np.median(observed)
        elif has_negatives:
            fills[column] = observed.min()
        else:
            fills[column] = positive.min() / 2 if len(positive) else 0.0
    return fills
