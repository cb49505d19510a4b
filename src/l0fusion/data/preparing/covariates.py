"""Reading covariates as quantities or as categories, and the levels of the categories."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from l0fusion.data.names import in_one_case, repeated
from l0fusion.data.notes import Notes, personal
from l0fusion.data.preparing.columns import ColumnReader, Content
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.record_parts import Covariate
from l0fusion.data.spelling import Kind, as_number, kind_of, natural_key
from l0fusion.data.table import number_text, tidy
from l0fusion.data.wording import listed, missing_entry, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints

_MOST_LEVELS = 500
_AS_YAML_READS = {"True": "yes", "False": "no"}


class CategoryError(L0FusionError):
    """A level that the model does not know."""


def learn_kinds(work: Work) -> Learned:
    """Take text and declared codes for categories, with every level that occurs."""
    reader = work.reader
    names = [each.name for each in work.record.covariates]
    covariates = []
    for name, content in zip(names, reader.contents(names), strict=True):
        is_category = name in work.categories or content in (Content.TEXT, Content.MIXED)
        covariates.append(_category(work, name) if is_category else Covariate(name=name))
    return {"covariates": covariates}


def _category(work: Work, name: str) -> Covariate:
    reader = work.reader
    cells, values = reader.levels(name)
    tell_of_spellings(work.notes.warn, name, reader.categories(name)[0], cells)
    work.personal.levels[name] = _of_one_sample(cells, reader.samples.ids)
    is_labelled = name in reader.samples.tables[reader.samples.table_of(name)].labelled
    coded = zip(values, cells, strict=True) if is_labelled else ()
    codes = {number_text(value): cell for value, cell in coded if not np.isnan(value)}
    return Covariate(name=name, levels=sorted(set(cells) - {""}), codes=codes)


def _of_one_sample(cells: Iterable[str], ids: list[str]) -> list[str]:
    counts = Counter(cell for cell, _ in set(zip(cells, ids, strict=True)) if cell)
    return sorted(level for level, count in counts.items() if count == 1)


def label_codes(reader: ColumnReader, name: str, notes: Notes) -> tuple[Ints, list[str]]:
    """Number the labels in sorted order, so that the order of rows cannot change the folds.

    A missing label gets −1.
    """
    spelled = reader.identifiers(name)
    cells = in_one_case(spelled)
    tell_of_spellings(notes.warn, name, spelled, cells)
    levels = sorted(set(cells) - {""}, key=level_order)
    numbers = {level: number for number, level in enumerate(levels)}
    return np.array([numbers.get(cell, -1) for cell in cells], dtype=np.int64), levels


def tell_of_spellings(
    tell: Callable[[str], None], name: str, cells: list[str], levels: list[str]
) -> None:
    """Say which `cells` became other `levels`."""
    changes = sorted({pair for pair in zip(cells, levels, strict=True) if pair[0] != pair[1]})
    if merged := [f"{a} is {b}" for a, b in changes if a.casefold() == b.casefold()]:
        shown = personal(f": {listed(merged)}")
        tell(f"In {name!r}, labels that differ only in letter case count as one{shown}.")
    if apart := [f"{b} is not {a}" for a, b in changes if a.casefold() != b.casefold()]:
        shown = personal(f": {listed(apart)}")
        tell(f"In {name!r}, two spellings of a number count as two labels{shown}.")


def read(work: Work) -> None:
    for name in (each.name for each in work.record.covariates if work.find(each.name)):
        work.covariates[name] = values_of(work, work.reader, name, work.needs(name))


def values_of(work: Work, reader: ColumnReader, name: str, strict: bool) -> np.ndarray:
    """Read a quantity as numbers with NaN for missing, and a category as texts with ""."""
    for covariate in work.record.covariates:
        if covariate.name == name and covariate.levels:
            strict = strict and work.is_prediction and not covariate.withholds_levels
            return _read_levels(reader, work.own(name), covariate, strict)
    return reader.numbers([work.own(name)], strict)[:, 0]


def _read_levels(
    reader: ColumnReader, name: str, covariate: Covariate, strict: bool
) -> NDArray[np.object_]:
    """Give each row's level in the fit's spelling. A labelled value may match by its code."""
    cells, values = reader.levels(name)
    known = covariate.levels + covariate.unused_levels
    spelled = {level: level for level in ["", *known]}
    pairs = zip(reader.spellings(name), cells, strict=True)
    cells = [text if text in spelled else cell for text, cell in pairs]
    for row, cell in enumerate(cells):
        if cell in spelled:
            continue
        level = match_level(cell, known, covariate.codes) or match_level(str(values[row]), known)
        if level:
            spelled[cell] = level
        elif strict and not reader.excused[row]:
            raise CategoryError(
                f"{reader.cell(name, row)} holds the unseen category {shortened(cell)!r}. "
                f"The model knows {listed(covariate.levels)}."
            )
    return np.array([spelled.get(cell, cell) for cell in cells], dtype=object)


def learn_levels(work: Work) -> Learned:
    """Narrow each category to its levels in the rows in use, with the reference first."""
    index, given = work.reader.samples.index, work.record.data.reference
    references = {index.require(name, "`data.reference`"): level for name, level in given.items()}
    categories = {each.name for each in work.record.covariates if each.levels}
    if wrong := [name for name in references if name not in categories]:
        raise L0FusionError(
            f"`data.reference` names {listed(wrong)}, which is not a categorical covariate. "
            "Add it to `data.categorical`."
        )
    covariates = [
        _narrowed(each, work.every_value(each.name), references.get(each.name))
        if each.levels
        else each
        for each in work.record.covariates
    ]
    for name, levels in work.personal.levels.items():
        single = _of_one_sample(work.covariates[name], work.reader.samples.ids)
        work.personal.levels[name] = sorted({*levels, *single})
    return {"covariates": covariates}


def learn_levels_anew(work: Work) -> Learned:
    """A confirmation refits the covariates, so it takes the levels that its own rows have."""
    covariates = []
    for each in filter(lambda each: work.needs(each.name), work.record.covariates):
        if not (each.levels and len(work)):
            covariates.append(each)
            continue
        cells = work.every_value(each.name)
        if new := sorted(set(cells) - set(each.levels), key=level_order):
            work.notes.add(f"{each.name!r} has new levels, which are refitted: {listed(new)}.")
        reference = each.levels[0] if each.levels[0] in cells else None
        covariates.append(_narrowed(each, cells, reference))
    record = work.record
    formula = [term for term in record.formula if all(map(work.needs, record.read_by(term)))]
    return {"covariates": covariates, "formula": formula}


def _narrowed(covariate: Covariate, cells: NDArray[np.object_], reference: str | None) -> Covariate:
    name, found = covariate.name, list(dict.fromkeys(cells))
    if len(found) > min(_MOST_LEVELS, max(10, len(cells) / 2)):
        raise L0FusionError(
            f"Covariate {name!r} has {len(found):,} levels in {len(cells):,} rows "
            f"({listed(found, 3)}): too many for a category. If it is a quantity, leave "
            "only numbers in it."
        )
    levels = sorted(found, key=level_order)
    if reference is not None:
        first = stated_level(reference, levels, covariate.codes)
        if first not in levels:
            raise L0FusionError(
                f"Covariate {name!r} has no level {reference!r} (`data.reference`) in the rows in "
                f"use. Its levels are {listed(levels)}."
            )
        levels.sort(key=lambda level: level != first)
    unused = sorted(set(covariate.levels) - set(levels))[:_MOST_LEVELS]
    return covariate.model_copy(update={"levels": levels, "unused_levels": unused})


def reject_other_levels(work: Work) -> None:
    faults = []
    for covariate in work.record.covariates:
        if covariate.levels and work.needs(covariate.name):
            known, cells = set(covariate.levels), work.covariates[covariate.name]
            faults.append((covariate.name, np.array([cell not in known for cell in cells], bool)))
    category = "a category that no fitted row had"
    work.reject(faults, "{} is " + category, f"of {category}")


def warn_of_odd_levels(work: Work) -> None:
    for covariate in work.record.covariates:
        name, notes = covariate.name, work.notes
        if not (covariate.levels and work.needs(name)):
            continue
        counts, subject = Counter(work.covariates[name]), f"Covariate {name!r} has levels"
        if twins := repeated(level.casefold() for level in counts):
            shown = personal(f": {listed(twins)}")
            notes.warn(f"{subject} that differ only in letter case, and were kept apart{shown}.")
        if single := [level for level, count in counts.items() if count == 1]:
            notes.warn(f"{subject} with a single row{personal(f': {listed(single)}')}.")
        if blank := [level for level in counts if kind_of(level) is Kind.MISSING]:
            notes.add(
                f"{subject} that may mean missing{personal(f': {listed(blank)}')}. Only if they do "
                f"not mean none, list them in {missing_entry(name, 'LEVEL')}."
            )
        if len(covariate.levels) == 1:
            notes.warn(f"Covariate {name!r} is constant, so it is redundant and was left out.")


def stated_level(wanted: str, levels: list[str], by_code: dict[str, str]) -> str | None:
    """Find the level that a config names, perhaps by the number behind its label."""
    as_typed = _AS_YAML_READS.get(wanted, wanted)
    return match_level(wanted, levels, by_code) or match_level(as_typed, levels, by_code)


def level_order(level: str) -> tuple[bool, float, object]:
    """Sort numbers by value, and before text."""
    number = as_number(level)
    return number is None, number or 0.0, natural_key(level)


def match_level(text: str, levels: list[str], by_code: dict[str, str] | None = None) -> str | None:
    """Find a level by its spelling, by another letter case if only one fits, or by its number."""
    text, number = tidy(text), as_number(text)
    fits = [level for level in levels if level.casefold() == text.casefold()]
    if text in levels or len(fits) == 1:
        return text if text in levels else fits[0]
    if number is None or np.isnan(number):
        return None
    return (by_code or {level: level for level in levels}).get(number_text(number))
