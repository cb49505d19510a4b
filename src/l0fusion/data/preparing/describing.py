"""Keeping what the descriptive tables need, while the values still have their own units."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from l0fusion.data.characteristics import PERCENTILES, Characteristic, Characteristics, Exposures
from l0fusion.data.names import marks
from l0fusion.data.preparing.dividing import divided
from l0fusion.data.preparing.floors import on_floor
from l0fusion.data.preparing.missing import fill_values
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Work
from l0fusion.data.table import number_text
from l0fusion.numerics.arrays import Bools, Floats

_MOST_IMPUTED = 200


def measure_exposures(work: Work) -> Callable[[Part], Exposures]:
    return partial(_exposures, work, work.weights)


def describe_rows(work: Work) -> None:
    blocks = [vars(each).values() for each in work.measured.pop(measure_exposures)]
    exposures = Exposures(*map(np.concatenate, zip(*blocks, strict=True)))
    work.characteristics = Characteristics(
        tuple(_columns(work)), _status(work), exposures, work.weights, tuple(_imputed(work))
    )


def _columns(work: Work) -> Iterator[Characteristic]:
    record = work.record
    levels = {each.name: each.levels for each in record.covariates}
    for name, values in work.covariates.items():
        if own := levels.get(name):
            places = {level: place for place, level in enumerate(own)}
            coded = np.vectorize(places.__getitem__, [float])
            yield _observed(work, name, values, coded, tuple(own))
        elif len(distinct := np.unique(work.every_value(name))) <= 2:
            # Two numbers are codes, whose mean would say little.
            codes = tuple(map(number_text, distinct))
            yield _observed(work, name, values, distinct.searchsorted, codes)
        else:
            yield _observed(work, name, values, np.asarray)
    if record.entry:
        yield Characteristic(record.entry, work.columns["entry"])
    if record.family != "binomial" or record.cutoff is not None:
        yield Characteristic(record.outcome, work.columns["outcome"])


def _observed(
    work: Work,
    name: str,
    values: np.ndarray,
    coded: Callable[[np.ndarray], np.ndarray],
    levels: tuple[str, ...] = (),
) -> Characteristic:
    numbers = coded(values).astype(float)
    if not (imputed := work.imputed.get(name)):
        return Characteristic(name, numbers, levels)
    numbers[imputed.rows] = np.nan
    return Characteristic(name, numbers, levels, coded(imputed.values).astype(float))


def _imputed(work: Work) -> Iterator[Characteristic]:
    """Give the features with the most imputed values."""
    features = sorted(work.imputed_features(), key=lambda pair: -len(pair[1].rows))
    names = [work.features[at] for at, _ in features[:_MOST_IMPUTED]]
    columns = dict(work.each_feature(marks(work.features, names)))
    return (_observed(work, name, columns[name], np.asarray) for name in names)


def _status(work: Work) -> Characteristic | None:
    record = work.record
    if record.cutoff is not None:
        cutoff = number_text(record.cutoff)
        return Characteristic(record.outcome, work.y, (f"< {cutoff}", f"≥ {cutoff}"))
    if record.positive is None:
        return None
    if record.censoring:
        levels = record.positive, *record.censoring
        return Characteristic(record.event or "", work.columns["cause"].astype(float), levels)
    values = work.columns["event" if record.event else "outcome"]
    pair = record.negative or "other", record.positive
    return Characteristic(record.event or record.outcome, values, pair)


def _exposures(work: Work, weights: Floats | None, part: Part) -> Exposures:
    undetected = _undetected(work, part)
    part = _without_draws(work, part, undetected)
    floors = on_floor(part)
    if floors is not None and undetected is not None:
        floors &= ~undetected.any(axis=0)
    if undetected is not None and work.record.preprocess.fills:
        filled = np.where(np.isnan(part.values) & undetected, fill_values(work, part), part.values)
        part = Part(part.at, np.asfortranarray(filled), part.block)
    if work.record.divisors:
        ratios = map(partial(divided, work), work.names_in(part), part.values.T)
        part = Part(part.at, np.array(list(ratios)).T, part.block)
    each, is_known = np.ones(len(work)) if weights is None else weights, ~np.isnan(part.values)
    totals = np.where(part.n_known, part.n_known if weights is None else each @ is_known, np.nan)
    below = [cells & is_known for cells in (undetected, floors) if cells is not None]
    return Exposures(
        n_measured=part.n_known,
        detected=1 - (each @ reduce(np.logical_or, below) if below else 0) / totals,
        is_floor=np.zeros(len(part.at), bool) if floors is None else np.asarray(floors.any(axis=0)),
        geometric_mean=np.exp(_sums_of_logs(part, each) / totals),
        percentiles=part.quantiles(100, weights, PERCENTILES).T,
    )


def _undetected(work: Work, part: Part) -> Bools | None:
    """Mark the values below a limit of detection, if there can be any."""
    found = None
    if work.reader.may_have_limits(part.block):
        found = ~np.isnan(work.reader.limits(part.block))
    if work.record.preprocess.impute == "half_minimum" and part.has_gaps:
        found = np.isnan(part.values) | (False if found is None else found)
    return found


def _without_draws(work: Work, part: Part, undetected: Bools | None) -> Part:
    """Of the imputed values, only those below a limit are described."""
    if not work.imputed:
        return part
    values = part.values.copy(order="F")
    for at, name in enumerate(work.names_in(part)):
        if imputed := work.imputed.get(name):
            rows = imputed.rows
            values[rows if undetected is None else rows[~undetected[rows, at]], at] = np.nan
    return Part(part.at, values, part.block)


def _sums_of_logs(part: Part, weights: Floats) -> Floats:
    """Give NaN unless all of a column's known values are positive."""
    values, is_positive = part.values, part.ordered[0] > 0
    if not is_positive.any():
        return np.full(len(part.at), np.nan)
    is_plain = is_positive.all() and not part.has_gaps
    # Logs in single precision are several times faster, and their roundings average out.
    positive = values if is_plain else np.where(values > 0, values, 1.0)
    logs = np.log(positive, dtype=part.ordered.dtype)
    return np.where(is_positive, weights @ logs, np.nan)
