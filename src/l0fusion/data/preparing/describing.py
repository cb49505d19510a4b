"""Keeping what the descriptive tables need, while the values still have their own units."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from l0fusion.data.characteristics import PERCENTILES, Characteristic, Characteristics, Exposures
from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.dividing import divided
from l0fusion.data.preparing.floors import on_floor
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.preparing.work import Work
from l0fusion.data.table import number_text
from l0fusion.numerics.arrays import Floats


def describe_rows(work: Work) -> None:
    blocks = [astuple(_exposures(work, part)) for part in column_blocks(*work.X.shape)]
    exposures = Exposures(*map(np.concatenate, zip(*blocks, strict=True)))
    work.characteristics = Characteristics(
        tuple(_columns(work)), _status(work), exposures, work.weights
    )


def _columns(work: Work) -> Iterator[Characteristic]:
    record = work.record
    levels = {each.name: each.levels for each in record.covariates}
    for name, values in work.covariates.items():
        if own := levels.get(name):
            places = {level: place for place, level in enumerate(own)}
            codes = np.array([places[cell] for cell in values], dtype=float)
            yield Characteristic(name, codes, tuple(own))
        else:
            yield _quantity(name, values)
    if record.entry:
        yield Characteristic(record.entry, work.columns["entry"])
    if record.family != "binomial" or record.cutoff is not None:
        yield Characteristic(record.outcome, work.columns["outcome"])


def _quantity(name: str, values: Floats) -> Characteristic:
    """Two numbers are codes, whose mean would say little."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) > 2:
        return Characteristic(name, values)
    return Characteristic(name, codes.astype(float), tuple(map(number_text, distinct)))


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
    undetected = work.reader.undetected(names)
    if work.record.preprocess.impute == "half_minimum":
        undetected |= np.isnan(block)
    floors = on_floor(block) & ~undetected.any(axis=0)
    if fills := work.record.fill_values[part]:
        np.copyto(block, fills, where=np.isnan(block) & undetected)
    is_known = ~np.isnan(block)
    percentiles = np.empty((len(names), len(PERCENTILES)))
    for at, (name, column, known) in enumerate(zip(names, block.T, is_known.T, strict=True)):
        column[:] = divided(work, name, column)
        own = None if work.weights is None else weights[known]
        percentiles[at] = quantiles(column[known], 100, own, PERCENTILES)
    totals = weights @ is_known
    logs = np.log(block, out=np.zeros_like(block), where=block > 0)
    return Exposures(
        n_measured=is_known.sum(axis=0),
        detected=1 - weights @ (undetected & is_known | floors) / totals,
        is_floor=np.asarray(floors.any(axis=0)),
        geometric_mean=np.where((block <= 0).any(axis=0), np.nan, np.exp(weights @ logs / totals)),
        percentiles=percentiles,
    )
