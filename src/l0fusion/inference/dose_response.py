"""The outcome along a term's index, the mean of its members: by quartile, and as a spline."""

from dataclasses import replace

import numpy as np

from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.inference.contrast_records import Contrast, Term
from l0fusion.inference.regressions import Model, Regressions, first_answer
from l0fusion.numerics.arrays import Floats

# In fortieths: Harrell's knots at 5, 35, 65 and 95%, and the ends of the curve.
_KNOTS, _MEDIAN, _ENDS = [2, 14, 26, 38], 20, [1, 39]
_POINTS = 24


def dose_response(fits: Regressions, term: Term) -> tuple[Contrast, Contrast]:
    """Compare each quartile with the first, and each point of a curve with the median."""
    models = list(fits.models(term))
    if not models:
        nothing = Contrast(term, np.empty((5, 0)))
        return nothing, nothing
    # Equal sums of scores must not fall on both sides of a cut by their rounding.
    index = fits.mean(models[0].members)
    step = 2.0 ** (np.frexp(np.ptp(index))[1] - 36)
    marks = quantiles(np.round(index / step) * step, 40, fits.design.outcome.weights)
    return (
        first_answer(term, models, lambda model: _quartiles(fits, model, step, marks), 0),
        first_answer(term, models, lambda model: _curve(fits, model, index, marks), 0),
    )


def _quartiles(fits: Regressions, model: Model, step: float, marks: Floats) -> Contrast:
    """A value on a cut goes below it, and ties may leave fewer than four parts."""

    def index_of(copy: Regressions) -> Floats:
        return np.round(copy.mean(model.members) / step) * step

    index, cuts = index_of(fits), marks[10:40:10]
    cuts = cuts[np.unique(np.searchsorted(cuts, index))[:-1]]
    codes = np.searchsorted(cuts, index)
    counts, weights = np.bincount(codes), fits.design.outcome.weights_of()
    if len(counts) < 2:
        return Contrast(model.term, np.empty((5, 0)))
    steps = np.eye(len(counts))[:, 1:]

    def columns(copy: Regressions) -> list[Floats]:
        """The index gives way to its quartiles. How the members differ from it stays."""
        own, parts = index_of(copy), copy.columns(model.parts)
        departures = (parts[:, model.own] - own[:, None])[:, 1:]
        return [steps[np.searchsorted(cuts, own)], departures, parts[:, ~model.own]]

    found = _with_reference(fits.fit(columns).contrast(model, steps[1:]), 0)
    means = np.bincount(codes, weights * index) / np.bincount(codes, weights)
    return replace(found, counts=counts, at=means)


def _curve(fits: Regressions, model: Model, index: Floats, marks: Floats) -> Contrast:
    knots, median = np.unique(marks[_KNOTS]), marks[_MEDIAN]
    if len(knots) < 3 or len(np.unique(index)) < len(knots):
        return Contrast(model.term, np.empty((5, 0)))
    points = np.linspace(marks[_ENDS[0]], marks[_ENDS[1]], _POINTS)
    points = points[~np.isclose(points, median, 0, 1e-9 * np.ptp(points))]
    bends = _bends(points, knots) - _bends(np.array([median]), knots)
    sums = np.hstack([bends, np.outer(points - median, model.own)])
    fitted = fits.fit(
        lambda copy: [_bends(copy.mean(model.members), knots), copy.columns(model.parts)]
    )
    place = int(np.searchsorted(points, median))
    found = _with_reference(fitted.contrast(model, sums, np.eye(len(knots) - 2)), place)
    return replace(found, at=np.insert(points, place, median))


def _bends(values: Floats, knots: Floats) -> Floats:
    """Give the columns that a natural cubic spline has beside a straight line."""
    cubes = np.maximum(values[:, None] - knots, 0.0) ** 3
    tails = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return (tails[:, :-1] - tails[:, -1:]) / np.ptp(knots)


def _with_reference(found: Contrast, place: int) -> Contrast:
    return replace(found, figures=np.insert(found.figures, place, [0, 0, 0, 0, np.nan], axis=1))
