"""Columns that say yes or no: a binomial outcome, or Cox's event."""

import re

import numpy as np

from l0fusion.data.lexicon import in_words
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.covariates import (
    level_order,
    match_level,
    stated_level,
    tell_of_spellings,
)
from l0fusion.data.preparing.work import Learned
from l0fusion.data.spelling import as_number
from l0fusion.data.table import number_text
from l0fusion.data.wording import listed, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats

# Pairs that need no `data.positive`, the positive level first.
_PLAIN = (("1", "0"), ("true", "false"), ("t", "f"), ("yes", "no"))
_OPPOSITE = re.compile(
    r"\b(censor\w*|cens|cnsr?|alive|living|survived|survivor|surviving|\w*free|no ?event|"
    r"non ?case|control|healthy)\b"
)
_MOST_EMPTY = 0.1
# More levels than these are no causes, but a column of another kind.
_MOST_CAUSES = 30


def learn_meanings(
    reader: ColumnReader, name: str, role: str, stated: str | None, notes: Notes
) -> Learned:
    """Learn the positive level and the others; None stands for one that does not occur."""
    cells, values = reader.levels(name)
    tell_of_spellings(notes.add, name, reader.categories(name)[0], cells)
    numbers = {cell: value for cell, value in zip(cells, values.tolist(), strict=True) if cell}
    levels = sorted(numbers, key=level_order)
    subject = f"{reader.source(name)}: the {role} {name!r}"
    if not levels:
        return {}
    if len(levels) > (_MOST_CAUSES if role == "event" and stated is not None else 2):
        raise L0FusionError(
            f"{subject} has {len(levels):,} levels ({listed(levels, 5)}), but needs two. "
            + _cure_for_many(name, role, len(levels))
        )
    if len(levels) == 1 and cells.count("") > _MOST_EMPTY * len(cells):
        raise L0FusionError(
            f"{subject} is {shortened(levels[0])!r} or empty, and its {cells.count(''):,} empty "
            f"rows would be dropped. If empty means {'censored' if role == 'event' else 'no case'}"
            ", write that into those cells."
        )
    if stated is not None:
        positive = stated_level(
            stated, levels, {number_text(numbers[each]): each for each in levels}
        )
        if positive is None:
            raise L0FusionError(
                f"{subject} has no level {shortened(stated)!r} (`data.positive`). "
                f"Its levels are {listed(levels)}."
            )
    elif plain := plain_positive(levels) or plain_positive(
        [number_text(numbers[level]) for level in levels]
    ):
        positive = next((level for level, is_so in zip(levels, plain, strict=True) if is_so), None)
    elif role == "event" and set(levels) <= {"1", "2"}:
        positive = "2"
        notes.warn(
            f"The event {name!r} is coded 1/2, and was read as R reads it: 2 is an event and 1 is "
            "censored. If 1 is the event, set `data.positive: 1`."
        )
    elif role == "outcome" and len(levels) == 1:
        positive = None  # no setting would help, and the check for one class says what does
    else:
        raise L0FusionError(
            f"{subject} holds {listed(levels)}. Say which level counts as "
            f"{'an event' if role == 'event' else 'a case'} with `data.positive`, as in "
            f"`--set data.positive={shortened(levels[-1], 30)!r}`."
        )
    others = [level for level in levels if level != positive]
    negative = others[0] if others else None
    if stated is None and positive:
        _warn_of_opposite(name, role, shortened(positive), shortened(negative or "0"), notes)
    censoring = dict.fromkeys(others, 0) if others[1:] else {}
    return {"positive": positive, "negative": negative, "censoring": censoring}


def _cure_for_many(name: str, role: str, n_levels: int) -> str:
    if role == "event" and n_levels <= _MOST_CAUSES:
        return (
            "If they are competing events, name the one of interest with `data.positive`. The "
            "others then censor, which gives cause-specific hazard ratios."
        )
    if role == "event":
        return "Check `--event`, or recode it as 1 for the event of interest and 0 for all else."
    return (
        "To split a quantity, set `data.cutoff`. Give each level one spelling; to compare only "
        f"two of them, set `data.keep: ['{name} in [A, B]']`."
    )


def _warn_of_opposite(name: str, role: str, positive: str, negative: str, notes: Notes) -> None:
    """In a column called censored, or under the label alive, 1 marks the rows without the event."""
    is_label = not plain_positive([positive]) and as_number(positive) is None
    if _OPPOSITE.search(in_words(positive if is_label else name)):
        notes.warn(
            f"The {'events' if role == 'event' else 'cases'} are the rows whose {name!r} is "
            f"{positive!r}, but that reads like the opposite. If so, set `data.positive: "
            f"{negative}`; if not, `data.positive: {positive}` ends this warning."
        )


def plain_positive(levels: list[str]) -> list[bool]:
    """Mark the positive level, if the levels are of a pair that has only one reading."""
    words = [level.casefold() for level in levels]
    pair = next((pair for pair in _PLAIN if set(words) <= set(pair)), None)
    return [word == pair[0] for word in words] if pair and len(set(words)) == len(words) else []


def indicator(
    reader: ColumnReader, name: str, positive: str | None, *negatives: str | None
) -> tuple[Floats, list[str]]:
    """Give the column as 1 and 0, with NaN for all else; and the levels that are neither."""
    cells, values = reader.categories(name)
    meanings = {level: float(level == positive) for level in (positive, *negatives) if level}
    known, read = list(meanings), {"": np.nan}
    # 1, true and yes are one level, whichever of them a file uses.
    for word, is_yes in zip(known, plain_positive(known), strict=False):
        meanings |= {pair[not is_yes]: meanings[word] for pair in _PLAIN}
        meanings |= {pair[is_yes]: 1 - meanings[word] for pair in _PLAIN}
    for cell, number in dict(zip(cells, values.tolist(), strict=True)).items():
        if cell:
            level = match_level(cell, known) or match_level(cell.casefold(), list(meanings))
            level = level or match_level(number_text(number), list(meanings))
            read[cell] = meanings.get(level or "", np.nan)
    unknown = [cell for cell, value in read.items() if cell and np.isnan(value)]
    return np.array([read[cell] for cell in cells]), unknown
