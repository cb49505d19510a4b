"""The scale on which effects are fused: learning it, and making the prepared matrix on it."""

from collections.abc import Callable
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from l0fusion.data.names import marks
from l0fusion.data.preparing.features import for_features
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.quantiles import cut_points
from l0fusion.data.preparing.terms import is_constant
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints


class Scales(NamedTuple):
    """What some features need. The `constant` have no spread, and the `tied` vary all the same."""

    cuts: list[list[float]]
    centres: Floats
    scales: Floats
    constant: Bools
    tied: Bools


def measure_scales(work: Work) -> Callable[[Part], Scales]:
    """An imputed feature is measured with its copies end to end."""
    weights, every_row = work.weights, np.arange(len(work))
    repeated = None if weights is None else np.tile(weights, work.n_copies)

    def measure(part: Part) -> Scales:
        found = _scales(work, part, weights)
        varies = ~is_constant(np.array(part.extents[:2]))
        for column, name in enumerate(work.names_in(part) if work.imputed else ()):
            if name in work.imputed:
                values = work.in_copies(name, part.values[:, column], every_row).reshape(-1, 1)
                own = _scales(work, Part(part.at[[column]], values, part.block), repeated)
                found.cuts[column : column + 1] = own.cuts
                for entries, entry in zip(found[1:], own[1:], strict=True):
                    entries[column] = entry[0]
        return found._replace(tied=found.constant & varies)

    return measure


def _scales(work: Work, part: Part, weights: Floats | None) -> Scales:
    settings, cuts = work.record.preprocess, []
    if settings.scale == "quantile":
        cuts = list(map(cut_points, part.quantiles(settings.quantiles, weights).T))
        part = Part(part.at, np.array(list(map(_scores, part.values.T, cuts))).T, part.block)
    centres, scales, constant = _spread(part, settings.scale, weights)
    centres, scales = np.where(constant, part.values[0], centres), np.where(constant, 1.0, scales)
    return Scales(cuts, centres, scales, constant, constant)


def learn_scales(work: Work) -> Learned:
    """Learn any cut points, then the centres and scales, and which features have no spread."""
    names, settings = work.features, work.record.preprocess
    by_part, *others = zip(*work.measured.pop(measure_scales), strict=True)
    cuts = list(chain.from_iterable(by_part))
    centres, scales, constant, tied = map(np.concatenate, others)
    _report_constant(work, constant, tied)
    has_few = [0 < len(points) < settings.quantiles - 1 for points in cuts]
    if few := list(compress(names, has_few)):
        work.notes.add(f"Ties leave fewer than {settings.quantiles} scores in {listed(few)}.")
    return {
        "cut_points": cuts,
        "centres": centres.tolist(),
        "scales": scales.tolist(),
        "constant_features": list(compress(names, constant)),
    }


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


def _spread(part: Part, scale: str, weights: Floats | None) -> tuple[Floats, Floats, Bools]:
    """Give the columns' centres and scales, and mark those without a spread."""
    block, (low, high, _) = part.values, part.extents
    constant = is_constant(np.array([low, high]))
    if scale == "zscore":
        means = np.average(block, axis=0, weights=weights)
        # A power of two changes no digit, and keeps tiny values from vanishing when squared.
        unit = np.ldexp(1.0, np.frexp(high - low)[1])
        squares = block - means
        squares /= unit
        squares *= squares
        return means, np.sqrt(np.average(squares, axis=0, weights=weights)) * unit, constant
    if scale == "iqr":
        quartiles = part.quantiles(4, weights, (1, 2, 3))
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
    centres, scales = (
        np.array(for_features(work, each)) for each in (record.centres, record.scales)
    )
    is_flat = marks(work.features, set(record.constant_features))

    def change(at: Ints, values: Floats) -> None:
        for column, place in zip(values.T, at.tolist(), strict=True) if cuts else ():
            column[:] = _scores(column, cuts[place])
        values -= centres[at]
        values /= scales[at]
        values[:, is_flat[at]] = 0.0

    work.changes.append(change)
    for at, (_, values) in work.imputed_features():
        cells = values.reshape(-1, 1).copy()
        change(np.array([at]), cells)
        values[:] = cells.reshape(values.shape)


def _scores(values: Floats, cuts: list[float]) -> Floats:
    """Count the cut points below each value. NaN stays."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values))
