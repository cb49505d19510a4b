"""From the features' cells to the fused scale. `X` is changed in place, as a copy may not fit."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.names import NameIndex
from l0fusion.data.preparing.dividing import divided
from l0fusion.data.preparing.quantiles import cut_points, quantiles
from l0fusion.data.preparing.terms import is_constant
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.table import SAS_ZERO
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats


def read(work: Work) -> None:
    if work.is_fit:
        work.features = work.record.feature_names
    work.reader.name_features(filter(None, map(work.find, work.record.feature_names)))
    work.X = work.reader.numbers([work.own(name) for name in work.features])


def note_limits(work: Work) -> None:
    if counts := work.reader.below_limit:
        rule = work.record.preprocess.below_limit
        became = "missing" if rule == "missing" else "the limit over √2"
        if work.record.preprocess.impute == "multiple" and rule != "limit_over_sqrt2":
            became = (
                "draws below it" if work.is_fit else "the limit over √2, or missing without one"
            )
        worst = listed([f"{name} ({count:,})" for name, count in counts.most_common()], 5)
        count = counted(counts.total(), "value")
        work.notes.add(f"{count} below a detection limit became {became}: {worst}.")


def for_features(work: Work, values: list[Any]) -> list[Any]:
    """Pick, from one of the record's lists by feature, the entries of the features at hand."""
    if work.is_fit or not values:
        return values
    by_name = dict(zip(work.record.feature_names, values, strict=True))
    return [by_name[name] for name in work.features]


def learn_logged(work: Work) -> Learned:
    patterns = work.record.preprocess.log_features
    if isinstance(patterns, bool):
        logged = [patterns] * len(work.features)
    else:
        index = NameIndex(work.features + work.record.sparse_features, "the features")
        chosen = index.select(patterns, "`preprocess.log_features`")
        logged = [name in chosen for name in work.features]
    return {"logged": logged if any(logged) else []}


def reject_without_log(work: Work) -> None:
    """A value too low for its log stops a fit, whose settings can still be changed."""
    record, settings = work.record, work.record.preprocess
    logged = compress(zip(work.features, work.X.T, strict=True), for_features(work, record.logged))
    ratios = {
        name: divided(work, name, values) if settings.log_offset else values
        for name, values in logged
    }
    by_offset = {"log_outcome_offset": {}, "log_offset": ratios}
    if settings.log_outcome and "outcome" in work.columns:
        by_offset["log_outcome_offset"][record.outcome] = work.columns["outcome"]
    faults = []
    for key, columns in by_offset.items():
        for name, values in columns.items():
            too_low = values + getattr(settings, key) <= 0
            if too_low.any():
                if work.is_fit:
                    raise _no_log(work, name, too_low, columns, key)
                faults.append((name, too_low))
    work.reject(faults, "{} is too low for its log", "with a value too low for its log")


def _no_log(
    work: Work, name: str, too_low: Bools, columns: dict[str, Floats], key: str
) -> L0FusionError:
    row = int(too_low.argmax())
    cure = "."
    if columns[name][row] < 0:
        cure = f". Only a code for missing belongs in {missing_entry(name)}."
    elif key == "log_offset":
        cure = (
            ". If zeros mean not detected, set `preprocess.zero_is_missing: true` and "
            "`preprocess.impute: half_minimum`."
        )
    # No note is printed beside an error.
    cure += "".join(f" {note}" for note in work.notes.notes if SAS_ZERO in note)
    # The offset is shared, so it must do for every column.
    lowest = np.nanmin([np.fmin.reduce(values) for values in columns.values()])
    return L0FusionError(
        f"{work.reader.cell(name, row)} holds {columns[name][row]:g}, which has no log; the column "
        f"has {counted(int(too_low.sum()), 'such value')}. Set `preprocess.{key}` above "
        f"{abs(lowest):g}, or take no log of it{cure}"
    )


def take_logs(work: Work) -> None:
    logged = for_features(work, work.record.logged)
    for at, values in _values_by_feature(work) if logged else ():
        if logged[at]:
            values[:] = log_or_nan(values + work.record.preprocess.log_offset)


def _values_by_feature(work: Work) -> Iterator[tuple[int, Floats]]:
    """Give each feature's column, and then what the copies have in its gaps."""
    yield from enumerate(work.X.T)
    yield from ((at, each.values) for at, each in work.imputed_features())


def log_or_nan(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def learn_scales(work: Work) -> Learned:
    """Learn any cut points, then the centres and scales, and which features have no spread."""
    X, names, settings = work.X, work.features, work.record.preprocess
    cuts: list[list[float]] = [[] for _ in names] if settings.scale == "quantile" else []
    centres, scales = np.empty((2, len(names)))
    constant = np.empty(len(names), dtype=bool)
    for part, block, weights in _blocks_over_copies(work):
        if cuts:
            cuts[part] = [cut_points(column, settings.quantiles, weights) for column in block.T]
            block = np.array(list(map(_scores, block.T, cuts[part]))).T
        centre, scale, constant[part] = _spread(block, settings.scale, weights)
        centres[part] = np.where(constant[part], block[0], centre)
        scales[part] = np.where(constant[part], 1.0, scale)
    _report_constant(work, constant, tied=constant & ~is_constant(X))
    has_few = [0 < len(points) < settings.quantiles - 1 for points in cuts]
    if few := list(compress(names, has_few)):
        work.notes.add(f"Ties leave fewer than {settings.quantiles} scores in {listed(few)}.")
    return {
        "cut_points": cuts,
        "centres": centres.tolist(),
        "scales": scales.tolist(),
        "constant_features": list(compress(names, constant)),
    }


def _blocks_over_copies(work: Work) -> Iterator[tuple[slice, Floats, Floats | None]]:
    """Give the columns in blocks, and then each imputed one again with its copies end to end."""
    weights, every_row = work.weights, np.arange(len(work))
    for part in column_blocks(*work.X.shape):
        yield part, work.X[:, part], weights
    repeated = None if weights is None else np.tile(weights, work.n_copies)
    for at, _ in work.imputed_features():
        values = work.in_copies(work.features[at], work.X[:, at], every_row)
        yield slice(at, at + 1), values.reshape(-1, 1), repeated


def take_main_scales(work: Work) -> Learned | None:
    """A subset has other SDs and quantiles, per which its effects could not be compared."""
    main, record = work.main, work.record
    if main is None or not record.preprocess.scales_like(main.preprocess):
        return None
    learned = {}
    for key in "cut_points", "centres", "scales":
        theirs = dict(zip(main.feature_names, getattr(main, key), strict=False))
        for name in main.constant_features:
            theirs.pop(name, None)
        learned[key] = list(map(theirs.get, work.features, getattr(record, key)))
    return learned


def _spread(block: Floats, scale: str, weights: Floats | None) -> tuple[Floats, Floats, Bools]:
    """Give the columns' centres and scales, and mark those without a spread."""
    low, high = block.min(axis=0), block.max(axis=0)
    constant = is_constant(np.array([low, high]))
    if scale == "zscore":
        means = np.average(block, axis=0, weights=weights)
        # A power of two changes no digit, and keeps tiny values from vanishing when squared.
        unit = np.ldexp(1.0, np.frexp(high - low)[1])
        squares = np.square((block - means) / unit)
        return means, np.sqrt(np.average(squares, axis=0, weights=weights)) * unit, constant
    if scale == "iqr":
        quartiles = np.array([quantiles(column, 4, weights)[1:4] for column in block.T]).T
        return quartiles[1], quartiles[2] - quartiles[0], constant | is_constant(quartiles)
    return np.zeros_like(low), np.ones_like(low), constant


def _report_constant(work: Work, constant: Bools, tied: Bools) -> None:
    names, scale = work.features, work.record.preprocess.scale
    ties = (
        f"Ties leave no spread under `preprocess.scale: {scale}`, and so coefficient 0, "
        f"in {listed(list(compress(names, tied)))}. Z-scores would keep them."
    )
    if constant.all():
        every = f"Every feature is constant in the rows in use: {listed(names)}."
        raise L0FusionError(ties if tied.any() else every)
    if tied.any():
        work.notes.warn(ties)
    if constants := list(compress(names, constant & ~tied)):
        count = counted(len(constants), "constant feature")
        work.notes.add(f"{count}, with coefficient 0: {listed(constants)}.")


def rescale(work: Work) -> None:
    """Score, centre and scale. A feature without a spread in the fit becomes zeros."""
    record = work.record
    cuts = for_features(work, record.cut_points)
    for at, values in _values_by_feature(work) if cuts else ():
        values[:] = _scores(values, cuts[at])
    centres, scales = for_features(work, record.centres), for_features(work, record.scales)
    constant = set(record.constant_features)
    work.X -= centres
    work.X /= scales
    work.X[:, [name in constant for name in work.features]] = 0.0
    for at, (_, values) in work.imputed_features():
        values[:] = 0.0 if work.features[at] in constant else (values - centres[at]) / scales[at]


def _scores(values: Floats, cuts: list[float]) -> Floats:
    """Count the cut points below each value. NaN stays."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values))
