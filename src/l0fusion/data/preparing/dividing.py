"""Features as ratios to another column, such as creatinine in urine or lipids in serum."""

from collections import Counter

import numpy as np

from l0fusion.data.names import NameIndex
from l0fusion.data.preparing.work import Imputed, Learned, Work
from l0fusion.data.wording import counted, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints

_SETTING = "`preprocess.divide_by`"
_LEAST = 1e-50


def named_divisors(work: Work) -> dict[str, str]:
    """Give the column for each of the setting's names and globs."""
    given, index = work.record.preprocess.divide_by, work.reader.samples.index
    by_pattern = {"*": given} if isinstance(given, str) else given or {}
    return {pattern: index.require(name, _SETTING) for pattern, name in by_pattern.items()}


def learn_divisors(work: Work) -> Learned:
    """A feature's own name wins over a glob, and a later glob over an earlier one."""
    if not (named := named_divisors(work)):
        return {"divisors": {}}
    index = NameIndex(work.record.feature_names, "the features")
    categories = {each.name for each in work.record.covariates if each.levels}
    divisors: dict[str, str] = {}
    for pattern in sorted(named, key=lambda pattern: index.find(pattern) is not None):
        if named[pattern] in categories:
            raise L0FusionError(f"{named[pattern]!r} ({_SETTING}) is a category, and no amount.")
        divisors |= dict.fromkeys(index.select([pattern], _SETTING), named[pattern])
    return {"divisors": {name: divisors[name] for name in index.names if name in divisors}}


def read(work: Work) -> None:
    """Keep the divisors with the covariates, whose checks of gaps and odd values they share."""
    for name in dict.fromkeys(work.record.divisors.values()):
        if own := work.find(name):
            work.covariates[name] = work.reader.numbers([own], work.needs(name))[:, 0]


def reject_without_ratio(work: Work) -> None:
    faults = []
    for name in filter(work.covariates.__contains__, dict.fromkeys(work.record.divisors.values())):
        too_low = work.covariates[name] < _LEAST
        if work.is_fit and too_low.any():
            row = int(too_low.argmax())
            raise L0FusionError(
                f"{work.reader.cell(name, row)} holds {work.covariates[name][row]:g}, and "
                f"{_SETTING} needs values above 0; the column has "
                f"{counted(int(too_low.sum()), 'such value')}. Correct them, or drop their rows "
                f"with {missing_entry(name)}."
            )
        faults.append((name, too_low))
    work.reject(faults, "{} is too low to divide by", "with a divisor that is not above 0")


def divided(work: Work, feature: str, values: Floats) -> Floats:
    if feature not in work.record.divisors:
        return values
    return values / _usable(work.covariates[work.record.divisors[feature]])


def _usable(divisor: Floats) -> Floats:
    return np.where(divisor >= _LEAST, divisor, np.nan)


def divide(work: Work) -> None:
    divisors = work.record.divisors
    if not divisors:
        return
    for name, column in work.each_feature(slice(None)) if work.imputed else ():
        pair = name, divisors.get(name, "")
        if pair[1] and (
            imputed := [work.imputed[each].rows for each in pair if each in work.imputed]
        ):
            rows = np.unique(np.concatenate(imputed))
            below = work.in_copies(pair[1], work.covariates[pair[1]], rows)
            ratios = work.in_copies(name, column, rows) / _usable(below)
            work.imputed[name] = Imputed(rows, ratios)
    names, covariates = work.features, work.covariates
    usable = {name: _usable(covariates[name]) for name in set(divisors.values()) & set(covariates)}

    # A change must not refer to `work`, or only the garbage collector would free the tables.
    def change(at: Ints, values: Floats) -> None:
        for place, column in zip(at.tolist(), values.T, strict=True):
            if names[place] in divisors:
                column /= usable[divisors[names[place]]]

    work.changes.append(change)
    for name, count in Counter(divisors.values()).items() if work.is_fit else ():
        work.notes.add(f"Divided {counted(count, 'feature')} by {name!r}.")
