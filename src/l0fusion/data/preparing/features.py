"""From the features' cells to the fused scale."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from l0fusion.data.limits import is_large
from l0fusion.data.names import NameIndex
from l0fusion.data.preparing.dividing import divided
from l0fusion.data.preparing.parts import Extents
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.table import SAS_ZERO
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints


def read(work: Work) -> None:
    if work.is_fit:
        work.features = work.record.feature_names
    work.reader.name_features(filter(None, map(work.find, work.record.feature_names)))
    names = work.features if work.is_fit else list(map(work.own, work.features))
    extents, work.is_single = [work.extents], is_large(len(work), len(names))
    for block in work.reader.number_blocks(names, strict=True):
        extents.append(Extents.of(block.values))
        work.is_single = work.is_single and block.is_single
    work.extents = Extents(*map(np.concatenate, zip(*extents, strict=True)))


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
    return [values[at] for at in work.places_in_fit]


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
    by_offset = {"log_outcome_offset": _outcome_to_log, "log_offset": _features_to_log}
    faults = []
    for key, columns in by_offset.items():
        for name, values in columns(work):
            too_low = values + getattr(work.record.preprocess, key) <= 0
            if too_low.any():
                if work.is_fit:
                    # The offset is shared, so it must do for every column.
                    lowest = np.nanmin([np.fmin.reduce(each) for _, each in columns(work)])
                    raise _no_log(work, name, values, too_low, key, lowest)
                faults.append((name, too_low))
    work.reject(faults, "{} is too low for its log", "with a value too low for its log")


def _outcome_to_log(work: Work) -> Iterator[tuple[str, Floats]]:
    if work.record.preprocess.log_outcome and "outcome" in work.columns:
        yield work.record.outcome, work.columns["outcome"]


def _features_to_log(work: Work) -> Iterator[tuple[str, Floats]]:
    """Give those that may be too low."""
    record, offset = work.record, work.record.preprocess.log_offset
    if logged := for_features(work, record.logged):
        doubtful = (work.extents.low + offset <= 0) | bool(offset and record.divisors)
        for name, values in work.each_feature(doubtful & logged):
            yield name, divided(work, name, values) if offset else values


def _no_log(
    work: Work, name: str, values: Floats, too_low: Bools, key: str, lowest: float
) -> L0FusionError:
    row = int(too_low.argmax())
    cure = "."
    if values[row] < 0:
        cure = f". Only a code for missing belongs in {missing_entry(name)}."
    elif key == "log_offset":
        cure = (
            ". If zeros mean not detected, set `preprocess.zero_is_missing: true` and "
            "`preprocess.impute: half_minimum`."
        )
    # No note is printed beside an error.
    cure += "".join(f" {note}" for note in work.notes.notes if SAS_ZERO in note)
    return L0FusionError(
        f"{work.reader.cell(name, row)} holds {values[row]:g}, which has no log; the column "
        f"has {counted(int(too_low.sum()), 'such value')}. Set `preprocess.{key}` above "
        f"{abs(lowest):g}, or take no log of it{cure}"
    )


def take_logs(work: Work) -> None:
    logged = np.array(for_features(work, work.record.logged))
    offset = work.record.preprocess.log_offset
    if not logged.any():
        return

    def change(at: Ints, values: Floats) -> None:
        own = slice(None) if logged[at].all() else logged[at]
        values[:, own] = log_or_nan(values[:, own] + offset)

    work.changes.append(change)
    for at, (_, values) in work.imputed_features():
        if logged[at]:
            values[:] = log_or_nan(values + offset)


def log_or_nan(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))
