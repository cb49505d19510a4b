"""Cox's time at risk, and the causes that end it."""

import re

import numpy as np

from l0fusion.data.preparing.two_levels import indicator
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed, missing_entry, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.ties import with_near_ties_joined

_UNKNOWN = re.compile(r"-\d+|9+|7{2,}|8{2,}|unknown|unk|missing|refused", re.IGNORECASE)


def reject_without_time(work: Work) -> None:
    """Leave out the rows that exit as they enter. An earlier exit is a mistake."""
    if not {"entry", "outcome"} <= work.columns.keys():
        return
    times = np.nan_to_num([work.columns["entry"], work.columns["outcome"]])
    entry, exit_time = with_near_ties_joined(times.ravel()).reshape(times.shape)
    if (early := exit_time < entry).any() and not work.is_prediction:
        row, record = int(early.argmax()), work.record
        raise L0FusionError(
            f"{work.reader.cell(work.own(record.outcome), row)}: the exit "
            f"({number_text(exit_time[row])}) is before the entry in {record.entry!r} "
            f"({number_text(entry[row])}), as in {counted(int(early.sum()), 'row')}. Give both on "
            "one time scale: with an age at entry, the outcome is the age at exit."
        )
    if work.is_prediction:
        work.counted &= entry < exit_time
    elif n_lost := work.keep(entry < exit_time, "with no time at risk"):
        work.notes.warn(
            f"Left out {counted(n_lost, 'row')} whose exit equals the entry. To keep an event on "
            "the day of entry, add half a day to its exit."
        )


def count_causes(work: Work) -> Learned:
    """Count the rows in use of each level that censors, if there are several."""
    record = work.record
    if not (record.event and record.censoring):
        return {}
    name, counts = work.own(record.event), {}
    causes = work.columns["cause"] = np.zeros(len(work), np.int64)
    for number, level in enumerate(record.censoring, 1):
        others = (each for each in (record.positive, *record.censoring) if each != level)
        is_level = indicator(work.reader, name, level, *others)[0] == 1
        causes[is_level], counts[level] = number, int(is_level.sum())
    each = [f"{shortened(level)!r} in {count:,}" for level, count in counts.items()]
    work.notes.add(
        f"Every other level of {name!r} censors: {', '.join(each)}. The hazard ratios are "
        "cause-specific."
    )
    if doubtful := list(filter(_UNKNOWN.fullmatch, counts)):
        work.notes.warn(
            f"Counted as censored, but looks like a code for missing in {name!r}: "
            f"{listed(doubtful)}. If so, set {missing_entry(name, doubtful[0])}."
        )
    return {"censoring": counts}
