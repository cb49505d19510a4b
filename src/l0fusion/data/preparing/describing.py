"""Keeping what the descriptive tables need, while the values still have their own units."""

from collections.abc import Callable, Iterator
from dataclasses import astuple

import numpy as np

from l0fusion.data.characteristics import PERCENTILES, Characteristic, Characteristics, Exposures
from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.dividing import divided
from l0fusion.data.preparing.floors import on_floor
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.preparing.work import Work
from l0fusion.data.table import number_text

_MOST_IMPUTED = 200


def describe_rows(work: Work) -> None:
    blocks = [astuple(_exposures(work, part)) for part in column_blocks(*work.X.shape)]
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
    for at, _ in features[:_MOST_IMPUTED]:
        yield _observed(work, work.features[at], work.X[:, at], np.asarray)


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


def _exposures(work: Work, part: slice) -> Exposures:
    names, block = work.features[part], work.X[:, part].copy(order="F")
    weights = np.ones(len(work)) if work.weights is None else work.weights
    undetected = ~np.isnan(work.reader.limits(names))
    if work.record.preprocess.impute == "half_minimum":
        undetected |= np.isnan(block)
    for at, name in enumerate(names):
        if imputed := work.imputed.get(name):
            block[imputed.rows[~undetected[imputed.rows, at]], at] = np.nan
    floors = on_floor(block) & ~undetected.any(axis=0)
    if fills := work.record.fill_values[part]:
        np.copyto(block, fills, where=np.isnan(block) & undetected)
    is_known = ~np.isnan(block)
    percentiles = np.empty((len(names), len(PERCENTILES)))
    for at, (name, column, known) in enumerate(zip(names, block.T, is_known.T, strict=True)):
        column[:] = divided(work, name, column)
        own = None if work.weights is None else weights[known]
        percentiles[at] = quantiles(column[known], 100, own, PERCENTILES) if known.any() else np.nan
    totals = np.where(is_known.any(axis=0), weights @ is_known, np.nan)
    logs = np.log(block, out=np.zeros_like(block), where=block > 0)
    return Exposures(
        n_measured=is_known.sum(axis=0),
        detected=1 - weights @ (undetected & is_known | floors) / totals,
        is_floor=np.asarray(floors.any(axis=0)),
        geometric_mean=np.where((block <= 0).any(axis=0), np.nan, np.exp(weights @ logs / totals)),
        percentiles=percentiles,
    )
