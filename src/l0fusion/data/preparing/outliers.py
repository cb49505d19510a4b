"""Values that are probably no measurements: codes for missing, and samples unlike all others."""

from collections.abc import Iterator

import numpy as np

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
_FAR, _GAP = 4.0, 1.75


def warn_of_codes(work: Work) -> None:
    """Warn of values such as -999 that stand apart from the rest of their column."""
    X, names = work.X, work.features
    parts = work.record.outcome_columns.items()
    others = {name: work.columns[key] for key, name in parts if key in work.columns}
    others |= {name: values for name, values in work.covariates.items() if values.dtype != object}
    if not len(X):
        return
    lowest, highest = _short(np.fmin.reduce(X)), _short(np.fmax.reduce(X))
    ends = np.isin(lowest, [*_CODES, *_CODES_AMONG_FRACTIONS]) | np.isin(highest, _CODES)
    suspects = {names[column]: X[:, column] for column in np.flatnonzero(ends).tolist()}
    found: dict[str, list[str]] = {}
    for name, values in (others | suspects).items():
        is_one_of_many = name not in others and len(work.record.feature_names) > _MANY_FEATURES
        if codes := list(_codes(values[~np.isnan(values)], is_one_of_many)):
            found[name] = codes
    if not found:
        return
    shown = [f"{name} ({', '.join(codes)})" for name, codes in found.items()]
    entries = [f"{name!r}: [{', '.join(codes)}]" for name, codes in found.items()]
    cure = f"list them by name or glob, as in `data.missing_values: {{{', '.join(entries[:4])}}}`"
    work.notes.warn(
        f"Used as numbers, but look like codes for missing: {listed(shown, 12)}. If they are, "
        f"{cure if work.is_fit else 'empty those cells'}."
    )


def _short(values: Floats) -> Floats:
    return np.clip(values, -1e30, 1e30).astype(np.float32)


def _codes(values: Floats, is_one_of_many: bool) -> Iterator[str]:
    levels, counts = np.unique(values, return_counts=True)
    is_code = np.isin(_short(levels), _CODES)
    if (levels != np.round(levels)).any():
        is_code |= np.isin(levels, [0, *_CODES_AMONG_FRACTIONS])
    rest = levels[~is_code]
    if len(rest) < 2 or len(values) < _FEWEST_ROWS:
        return
    low, high, is_whole = rest[0], rest[-1], (rest == np.round(rest)).all()
    for level, count in zip(levels[is_code].tolist(), counts[is_code].tolist(), strict=True):
        is_far = max(low - level, level - high) > high - low
        if level < 0:
            # On a scale of whole numbers from 0, -1 may be one more step.
            is_alone = low >= 0 and len(rest) > 2 and (level < -1 or low > 0 or not is_whole)
            is_suspect = is_alone or (is_far and level < -1)
        elif level <= 9:
            is_suspect = is_far and count > 1 and low > 0 and not is_one_of_many
        else:
            by_chance = is_one_of_many and level < 999 and (is_whole or count == 1)
            is_suspect = is_far and not by_chance
        if is_suspect:
            yield number_text(level if level % 1 == 0 else round(level, 2))


def warn_of_far_samples(work: Work) -> None:
    """Warn of the few samples that lie far out in most features, with a gap before the next."""
    X, ids = work.X, work.reader.samples.ids
    if len(X) < _FEWEST_ROWS:
        return
    most = max(_FEWEST_FEATURES, min(_FEATURES_JUDGED, _CELLS_JUDGED // len(X)))
    judged = X.T[:: 1 + X.shape[1] // most]
    columns = [distances for distances in map(_distances, judged) if distances.size]
    if len(columns) < _FEWEST_FEATURES:
        return
    distances = np.sort(np.column_stack(columns), axis=1)
    n_known = (~np.isnan(distances)).sum(axis=1)
    typical = distances[np.arange(len(X)), np.maximum(n_known - 1, 0) // 2]
    typical[n_known < max(_FEWEST_FEATURES, len(columns) / 2)] = 0
    order = np.argsort(-typical, kind="stable")[: 2 + len(X) // 5]
    top = typical[order]
    gaps = np.flatnonzero((top[:-1] > _FAR) & (top[:-1] > _GAP * top[1:]))
    if not len(gaps):
        return
    far = [ids[row] or f"row {row + 1}" for row in np.sort(order[: gaps[-1] + 1]).tolist()]
    how = f"with `data.keep`, as in `['not {far[0]}']`; IDs need `--id`"
    work.notes.warn(
        f"{counted(len(far), 'sample')} far from all others, by {top[gaps[-1]]:.0f} robust SDs "
        f"or more in most features: {listed(far)}. Leave a blank, a standard or a row of "
        f"limits out {how if work.is_fit else 'of the file'}."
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
