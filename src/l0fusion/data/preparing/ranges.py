"""The range of each fitted quantity, by which new files in other units are noticed."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Work
from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import packed
from l0fusion.data.settings import MEASURED
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Floats, Ints

_SHARES = (0, 0.25, 0.5, 0.75, 1)
_FEWEST_ROWS = 20
_SHARE_OUTSIDE, _BY_CHANCE = 0.15, 1e-5


def learn_ranges(work: Work) -> None:
    for name, values in _others(work):
        work.personal.ranges[name] = _five_numbers(values).tolist()


def measure_ranges(work: Work) -> Callable[[Part], Floats]:
    return lambda part: part.ranked(_ranks(part.n_known)).T


def learn_feature_ranges(work: Work) -> None:
    work.personal.feature_ranges = packed(np.concatenate(work.measured.pop(measure_ranges)))


def _others(work: Work) -> Iterator[tuple[str, Floats]]:
    """Cox's model has no unit of time, and counts have that of their offset."""
    record = work.record
    if "outcome" in work.columns and (record.family in MEASURED or record.cutoff is not None):
        yield record.outcome, work.columns["outcome"]
    if record.offset:
        yield record.offset, work.columns["offset"]
    yield from ((name, each) for name, each in work.covariates.items() if each.dtype != object)


def _five_numbers(values: Floats) -> Floats:
    """Give the least value, the quartiles and the greatest value, ignoring gaps."""
    return np.sort(values)[_ranks(int(np.sum(~np.isnan(values))))[:, 0]]


def _ranks(n_known: int | Ints) -> Ints:
    return np.outer(_SHARES, np.maximum(n_known - 1, 0)).round().astype(np.int64)


def warn_of_other_units(work: Work) -> None:
    record, found = work.record, []
    exact = record.ranges_of(work.features)
    ranges = exact or _rough_ranges(record, work.places_in_fit)
    for name, values in (*work.each_feature(slice(None)), *_others(work)):
        known = values[~np.isnan(values)]
        if name in ranges and len(known) and _differs(known, ranges[name], record.n_samples):
            low, *_, high = ranges[name]
            about = "" if exact else "roughly "
            found.append(
                f"{name} ({known.min():g} to {known.max():g}; training range {about}{low:g} to "
                f"{high:g})"
            )
    if found:
        work.notes.warn(
            f"Far from the values that were fitted: {listed(found)}. Check for other units, logs "
            "or codes: the model takes every column on the scale of the fit."
        )


def _differs(values: Floats, fitted: list[float], n_fitted: int) -> bool:
    low, first, _, third, high = fitted
    _, new_first, median, new_third, _ = _five_numbers(values)
    if max(low - median, median - high) > 3 * (high - low) or 0 < 30 * median < low:
        return True
    n_outside = int(((values < low) | (values > high)).sum())
    is_many = n_outside > _SHARE_OUTSIDE * len(values)
    if is_many and _log_chance_outside(n_outside, len(values), n_fitted) < math.log(_BY_CHANCE):
        return True
    # Skewed values can shrink many times over, and still lie within the range.
    n_rows = min(len(values), n_fitted)
    if n_rows < _FEWEST_ROWS or first == third or new_first == new_third:
        return False
    log_ratio = math.log((new_third - new_first) / (third - first))
    is_rescaled = abs(log_ratio) > max(math.log(4), 13 / math.sqrt(n_rows))
    # Where many values are near zero, the quartiles can differ so much while the ranges agree.
    is_rescaled &= not 0.5 < np.ptp(values) / (high - low) < 2
    return is_rescaled or new_first > third or new_third < first


def _log_chance_outside(n_outside: int, n_new: int, n_fitted: int) -> float:
    """Give the chance that just so many new values of the same law leave the fitted range."""
    n_inside = n_new - n_outside
    orders = math.log(n_outside + 1) + _log_orders(n_fitted - 2, n_inside)
    return orders - _log_orders(n_fitted, n_new)


def _log_orders(n_first: int, n_second: int) -> float:
    return (
        math.lgamma(n_first + n_second + 1) - math.lgamma(n_first + 1) - math.lgamma(n_second + 1)
    )


def _rough_ranges(record: Preparation, columns: list[int]) -> dict[str, list[float]]:
    """model.json alone holds no ranges, but the features' centres and scales suggest them."""
    if record.preprocess.scale == "none":
        return {}
    ranges = {}
    for column in columns:
        name = record.feature_names[column]
        if name in record.divisors:
            continue
        centre, scale = record.centres[column], record.scales[column]
        if record.cut_points:
            cuts = record.cut_points[column]
            if len(cuts) < 2:
                continue
            centre, scale = (cuts[0] + cuts[-1]) / 2, cuts[-1] - cuts[0]
        # Equal quartiles say that they are unknown.
        figures = centre + scale * np.array([-4.0, 0, 0, 0, 4])
        if record.logged and record.logged[column]:
            figures = np.exp(figures.clip(max=230)) - record.preprocess.log_offset
        ranges[name] = figures.tolist()
    return ranges
