"""Values that are probably no measurements: codes for missing, and samples unlike all others."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from l0fusion.data.notes import personal
from l0fusion.data.preparing.factors import needed_expressions
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Work
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed
from l0fusion.numerics.arrays import Floats

_NINES = [10.0**digits - 1 for digits in range(1, 10)]
_HIGH_CODES = [
    *(nines / 9 * digit for nines in _NINES for digit in (7, 8, 9)),
    *(nines - less for nines in _NINES[1:] for less in (1, 2)),
    *(nines + part for nines in _NINES[1:5] for part in (0.9, 0.99)),
]
# Four bytes hold a code only to this precision.
_CODES = np.array([*_HIGH_CODES, *(-code for code in _HIGH_CODES), -1], dtype=np.float32)
# Among whole numbers, these are steps of the scale.
_CODES_AMONG_FRACTIONS = [-2, -3, -4, -5, -6]
# Among this many skewed columns of counts, some end in 99 by chance.
_MANY_FEATURES = 50
_FEWEST_ROWS, _FEWEST_FEATURES, _FEATURES_JUDGED, _CELLS_JUDGED = 10, 4, 300, 3_000_000
_FAR, _GAP, _WILD = 4.0, 1.75, 12
_MOST_SHOWN, _MOST_WILD = 12, 3
# So many rows clear most features of suspicion.
_ROWS_FIRST = 32


def warn_of_codes(work: Work) -> None:
    """Warn of values such as -999 that stand apart from the rest of their column."""
    names = work.features
    parts = work.record.outcome_columns.items()
    others = {name: work.columns[key] for key, name in parts if key in work.columns}
    others.pop(work.record.within or "", None)
    others |= {name: values for name, values in work.covariates.items() if values.dtype != object}
    if not len(work):
        return
    lowest, highest = _short(work.extents.low), _short(work.extents.high)
    ends = np.isin(lowest, [*_CODES, *_CODES_AMONG_FRACTIONS]) | np.isin(highest, _CODES)
    ranges = work.record.ranges_of(names) if not work.is_fit else {}
    found: dict[str, list[str]] = {}
    for name, values in chain(others.items(), work.each_feature(ends)):
        is_one_of_many = name not in others and len(names) > _MANY_FEATURES
        known = values[~np.isnan(values)]
        if len(known) < _FEWEST_ROWS:  # So few new rows show no scale, but the fit's range does.
            known = np.concatenate([known, 2 * ranges.get(name, [])])
        if codes := [code for code in _codes(known, is_one_of_many) if code in values]:
            found[name] = [number_text(code if code % 1 == 0 else round(code, 2)) for code in codes]
    if not found:
        return
    shown = [name + personal(f" ({', '.join(codes)})") for name, codes in found.items()]
    more = f" and {len(shown) - _MOST_SHOWN:,} more" if shown[_MOST_SHOWN:] else ""
    entries = [f"{name!r}: [{', '.join(codes)}]" for name, codes in found.items()]
    example = personal(f", as in `data.missing_values: {{{', '.join(entries[:4])}}}`")
    cure = f"list them by name or glob{example}" if work.is_fit else "empty those cells"
    work.notes.warn(
        "Used as numbers, but look like codes for missing: "
        f"{', '.join(shown[:_MOST_SHOWN])}{more}. If they are, {cure}."
    )


def _short(values: Floats) -> Floats:
    return np.clip(values, -1e30, 1e30).astype(np.float32)


def _codes(values: Floats, is_one_of_many: bool) -> Iterator[float]:
    levels, counts = np.unique(values, return_counts=True)
    is_code = np.isin(_short(levels), _CODES)
    if (levels != np.round(levels)).any():
        is_code |= np.isin(levels, [0, *_CODES_AMONG_FRACTIONS])
    for step in (7, 8, 9):  # A scale may run on into these.
        if step - 1 in levels[~is_code]:
            is_code &= levels != step
    rest = levels[~is_code]
    if len(rest) < 2 or len(values) < _FEWEST_ROWS:
        return
    low, high, is_whole = rest[0], rest[-1], (rest == np.round(rest)).all()
    # The answers to a question fill their scale to its end, while counts thin out.
    is_scale = is_whole and low in (0, 1) and len(rest) == high - low + 1
    is_scale = is_scale and counts[~is_code][-1] >= max(3, 0.04 * len(values))
    for level, count in zip(levels[is_code].tolist(), counts[is_code].tolist(), strict=True):
        is_far = max(low - level, level - high) > high - low
        if level < 0:
            # On a scale of whole numbers from 0, -1 may be one more step.
            is_alone = low >= 0 and len(rest) > 2 and (level < -1 or low > 0 or not is_whole)
            is_suspect = is_alone or (is_far and level < -1)
        elif level <= 9:
            is_beyond = is_scale and level > high + 1
            is_suspect = (is_beyond or (is_far and count > 1 and low > 0)) and not is_one_of_many
        else:
            by_chance = is_one_of_many and level < 999 and (is_whole or count == 1)
            is_heap = count >= 3 and level - high > (high - low) / 5
            is_suspect = (is_far or is_heap) and not by_chance
        if is_suspect:
            yield level


def warn_of_wild_values(work: Work) -> None:
    """Warn of the few values that lie many times farther out than all others, after any log."""
    if len(work) < _FEWEST_ROWS:
        return
    wild = chain(_wild_cells(work), *work.measured.pop(measure_wild_values))
    found = [(name, rows) for name, rows in wild if rows]
    for name, rows in found[:_MOST_WILD]:
        own = work.own(name)
        as_read = work.reader.numbers([own], strict=False)[:, 0]
        cells = [
            f" {work.reader.cell(own, row)} holds {number_text(as_read[row])}." for row in rows
        ]
        work.notes.warn(
            f"{name!r} has {counted(len(rows), 'value')} far beyond all others, which can decide "
            f"the result alone.{personal(''.join(cells))} Check for a slip or another unit."
        )
    if others := [name for name, _ in found[_MOST_WILD:]]:
        work.notes.warn(f"Such values are also in {listed(others)}. Logs may tame them.")


def _wild_cells(work: Work) -> Iterator[tuple[str, list[int]]]:
    record = work.record
    # Cox's model sees only the order of the times.
    if record.family != "cox" and len(work.y):
        yield record.outcome, _wild_rows(work.y, _WILD)
    if record.offset:
        yield record.offset, _wild_rows(work.columns["offset"], _WILD)
    plain = {factor for term in record.terms for factor in term}
    for name, values in work.covariates.items():
        if values.dtype != object and name in plain:
            yield name, _wild_rows(values, _WILD)
    for expression in needed_expressions(work).values():
        if len(expression.columns) == 1 and expression.columns[0] not in plain:
            yield expression.columns[0], _wild_rows(expression.values(work.covariates), _WILD)


def measure_wild_values(work: Work) -> Callable[[Part], list[tuple[str, list[int]]]] | None:
    # Among many skewed features, some have such a value by chance.
    factor = _WILD * (2 if len(work.record.feature_names) <= _MANY_FEATURES else 100)

    def wild_cells(part: Part) -> list[tuple[str, list[int]]]:
        block, (low, high, _), found = part.values, part.extents, []
        # Beside wild values, all others lie this near to the mean.
        near, means = (high - low) * (2 / factor + _MOST_WILD / len(block)), block.mean(axis=0)
        for some in block[:_ROWS_FIRST], block:
            n_far = np.count_nonzero(np.abs(some - means) > near, axis=0)
            if (n_far > _MOST_WILD).all():
                return []
        for column in np.flatnonzero((n_far > 0) & (n_far <= _MOST_WILD)).tolist():
            rows = _wild_rows(block[:, column], factor)
            name = work.features[part.at[column]]
            found.append((name, [row for row in rows if work.rows[row] not in work.far_rows]))
        return found

    return wild_cells if len(work) >= _FEWEST_ROWS else None


def _wild_rows(values: Floats, factor: float) -> list[int]:
    """Codes for missing have a warning of their own."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _FEWEST_ROWS:
        return []
    distances = np.abs(values[known] - np.median(values[known]))
    order = np.argsort(-distances, kind="stable")[: 1 + min(_MOST_WILD, len(known) // _FEWEST_ROWS)]
    usual = distances[order[-1]]
    rows = known[order[distances[order] > factor * usual]]
    return rows[~np.isin(_short(values[rows]), _CODES)].tolist() if usual else []


def warn_of_far_samples(work: Work) -> None:
    """Warn of the few samples that lie far out in most features, with a gap before the next."""
    ids = work.reader.samples.ids
    if len(work) < _FEWEST_ROWS:
        return
    most = max(_FEWEST_FEATURES, min(_FEATURES_JUDGED, _CELLS_JUDGED // len(work)))
    judged = (
        values for _, values in work.each_feature(slice(0, None, 1 + len(work.features) // most))
    )
    columns = [distances for distances in map(_distances, judged) if distances.size]
    if len(columns) < _FEWEST_FEATURES:
        return
    distances = np.sort(np.column_stack(columns), axis=1)
    n_known = (~np.isnan(distances)).sum(axis=1)
    typical = distances[np.arange(len(work)), np.maximum(n_known - 1, 0) // 2]
    typical[n_known < max(_FEWEST_FEATURES, len(columns) / 2)] = 0
    order = np.argsort(-typical, kind="stable")[: 2 + len(work) // 5]
    top = typical[order]
    gaps = np.flatnonzero((top[:-1] > _FAR) & (top[:-1] > _GAP * top[1:]))
    if not len(gaps):
        return
    rows = np.sort(order[: gaps[-1] + 1])
    work.far_rows = work.rows[rows].tolist()
    far = [ids[row] or f"row {row + 1}" for row in rows.tolist()]
    example = personal(f", as in `['not {far[0]}']`")
    how = f"with `data.keep`{example}; IDs need `--id`"
    work.notes.warn(
        f"{counted(len(far), 'sample')} far from all others, by {top[gaps[-1]]:.0f} robust SDs "
        f"or more in most features{personal(f': {listed(far)}')}. Leave a blank, a standard or a "
        f"row of limits out {how if work.is_fit else 'of the file'}."
    )


def _distances(values: Floats) -> Floats:
    """Count robust SDs from the median, in logs if no value is negative; none without a spread."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_ROWS or np.median(np.abs(known - np.median(known))) == 0:
        return np.empty(0)
    if known.min() >= 0:
        # A zero says little where zeros are common.
        floor = known[known > 0].min() / 10 if (known == 0).mean() <= 0.1 else np.nan
        values = np.log(np.where(values == 0, floor, values))
    deviations = np.abs(values - np.nanmedian(values))
    spread = 1.4826 * np.nanmedian(deviations)
    return np.asarray(deviations / spread) if spread > 0 else np.empty(0)
