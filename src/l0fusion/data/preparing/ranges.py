"""The range of each fitted quantity, by which new files in other units are noticed."""

import math
from collections.abc import Iterator

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.preparing.work import Work
from l0fusion.data.record import Preparation
from l0fusion.data.settings import MEASURED
from l0fusion.data.wording import listed
from l0fusion.numerics.arrays import Floats

_SHARES = (0.25, 0.5, 0.75)
# Of a wide table, only some rows are sorted.
_MANY_COLUMNS, _ROWS_SORTED = 100, 300
_FEWEST_ROWS = 20
_SHARE_OUTSIDE, _BY_CHANCE = 0.15, 1e-5


def learn_ranges(work: Work) -> None:
    names = [*work.features]
    blocks = [work.X[:, part] for part in column_blocks(*work.X.shape)]
    for name, values in _others(work):
        names.append(name)
        blocks.append(values[:, None])
    figures = np.hstack(list(map(_five_numbers, blocks))).T.tolist()
    work.personal.ranges = dict(zip(names, figures, strict=True))


def _others(work: Work) -> Iterator[tuple[str, Floats]]:
    """Cox's model has no unit of time, and counts have that of their offset."""
    record = work.record
    if "outcome" in work.columns and (record.family in MEASURED or record.cutoff is not None):
        yield record.outcome, work.columns["outcome"]
    if record.offset:
        yield record.offset, work.columns["offset"]
    yield from ((name, each) for name, each in work.covariates.items() if each.dtype != object)


def _five_numbers(block: Floats) -> Floats:
    """Give each column's least value, quartiles and greatest value, ignoring gaps."""
    some = block[:: 1 + len(block) // _ROWS_SORTED] if block.shape[1] > _MANY_COLUMNS else block
    ranks = np.outer(_SHARES, (~np.isnan(some)).sum(axis=0) - 1).round().astype(np.int64)
    low, high = np.fmin.reduce(block), np.fmax.reduce(block)
    # Where the sorted rows have only gaps, equal quartiles say that they are unknown.
    quartiles = np.fmax(np.take_along_axis(np.sort(some, axis=0), ranks, axis=0), low)
    return np.vstack([low, quartiles, high])


def warn_of_other_units(work: Work) -> None:
    record, found = work.record, []
    ranges = work.personal.ranges or _rough_ranges(record)
    for name, values in (*zip(work.features, work.X.T, strict=True), *_others(work)):
        known = values[~np.isnan(values)]
        if name in ranges and len(known) and _differs(known, ranges[name], record.n_samples):
            low, *_, high = ranges[name]
            about = "" if work.personal.ranges else "roughly "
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
    _, new_first, median, new_third, _ = _five_numbers(values[:, None])[:, 0]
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


def _rough_ranges(record: Preparation) -> dict[str, list[float]]:
    """model.json alone holds no ranges, but the features' centres and scales suggest them."""
    if record.preprocess.scale == "none":
        return {}
    ranges = {}
    for column, name in enumerate(record.feature_names):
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
