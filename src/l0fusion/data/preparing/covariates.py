"""Covariates: indicators for categories, and removal of what is redundant."""

from collections import Counter

import numpy as np

from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.record import Covariate
from l0fusion.data.spelling import Kind, as_number, kind_of, natural_key
from l0fusion.data.table import number_text, tidy
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

# Shares of a covariate's spread that the earlier ones leave unexplained.
_REDUNDANT, _NEARLY_REDUNDANT = 1e-7, 0.02
_MOST_LEVELS = 500
_AS_YAML_READS = {"True": "yes", "False": "no"}


def learn_levels(
    reader: ColumnReader, name: str, used: Bools, reference: str | None, notes: Notes
) -> Covariate:
    """Collect a category's levels in the rows in use, with the reference first."""
    cells, values = reader.categories(name)
    counts = Counter(cell for cell, is_used in zip(cells, used, strict=True) if is_used)
    if len(counts) > min(_MOST_LEVELS, max(10, used.sum() / 2)):
        raise L0FusionError(
            f"Covariate {name!r} has {len(counts):,} levels in {used.sum():,} rows "
            f"({listed(list(counts), 3)}): too many for a category. If it is a quantity, leave "
            "only numbers in it."
        )
    levels = sorted(counts, key=level_order)
    if reference is not None:
        first = stated_level(reference, levels, dict(zip(cells, values, strict=True)))
        if first is None:
            raise L0FusionError(
                f"Covariate {name!r} has no level {reference!r} (`data.reference`) in the rows in "
                f"use. Its levels are {listed(levels)}."
            )
        levels.sort(key=lambda level: level != first)
    _warn_of_odd_levels(name, counts, notes)
    unused = sorted(set(cells) - set(counts) - {""})
    is_labelled = name in reader.samples.tables[reader.samples.table_of(name)].labelled
    coded = zip(values, cells, strict=True) if is_labelled else ()
    codes = {number_text(value): cell for value, cell in coded if not np.isnan(value)}
    return Covariate(name=name, levels=levels, unused_levels=unused[:_MOST_LEVELS], codes=codes)


def stated_level(wanted: str, levels: list[str], codes: dict[str, float]) -> str | None:
    """Find the level that a config names, perhaps by the number behind its label."""
    by_code = {number_text(codes[level]): level for level in levels}
    for spelling in (wanted, _AS_YAML_READS.get(wanted, wanted)):
        if level := match_level(spelling, levels, by_code):
            return level
    return None


def _warn_of_odd_levels(name: str, counts: Counter[str], notes: Notes) -> None:
    subject = f"Covariate {name!r} has levels"
    if twins := repeated(level.casefold() for level in counts):
        notes.warn(f"{subject} that differ only in letter case: {listed(twins)}.")
    if single := [level for level, count in counts.items() if count == 1]:
        notes.warn(f"{subject} with a single row: {listed(single)}.")
    if blank := [level for level in counts if kind_of(level) is Kind.MISSING]:
        notes.add(f"{subject} that `data.missing_values` can mark as missing: {listed(blank)}.")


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


def references(index: NameIndex, given: dict[str, str], categorical: set[str]) -> dict[str, str]:
    """Key the chosen reference levels by the columns' own names."""
    found = {index.require(name, "`data.reference`"): level for name, level in given.items()}
    if wrong := [name for name in found if name not in categorical]:
        raise L0FusionError(
            f"`data.reference` names {listed(wrong)}, which is not a categorical covariate. "
            "Add it to `data.categorical`."
        )
    return found


def indicators(cells: list[str], levels: list[str]) -> Floats:
    """Give one 0/1 column per level after the first; a cell of no level gives a row of NaN."""
    numbers = {level: number for number, level in enumerate(levels)}
    chosen = np.array([numbers.get(cell, -1) for cell in cells])
    matrix = (chosen[:, None] == np.arange(1, len(levels))).astype(np.float64)
    matrix[chosen < 0] = np.nan
    return matrix


def independent_terms(matrix: Floats, terms: list[str], notes: Notes) -> tuple[list[int], Floats]:
    """Keep the terms that the intercept and the earlier terms do not determine.

    Also gives an orthonormal basis of the kept columns after centring.
    """
    kept: list[int] = []
    basis, units = np.empty((len(matrix), 0)), np.empty((len(matrix), 0))
    for column, term in enumerate(terms):
        if is_constant(matrix[:, column]):
            notes.warn(f"Covariate {term!r} is constant, so it is redundant and was left out.")
            continue
        unit = unit_vector(matrix[:, column])
        rest = residual(unit, basis)
        share = float(np.linalg.norm(rest))
        if share < _NEARLY_REDUNDANT:
            weights = np.abs(np.linalg.lstsq(units, unit)[0])
            causes = listed(
                [terms[kept[j]] for j in np.flatnonzero(weights > 0.01 * weights.max())]
            )
            if share < _REDUNDANT:
                notes.warn(f"Covariate {term!r} is redundant, given {causes}, and was left out.")
                continue
            notes.add(
                f"Covariate {term!r} is nearly redundant, given {causes}. It is kept, but the "
                "coefficients of these covariates are imprecise."
            )
        kept.append(column)
        basis, units = np.column_stack([basis, rest / share]), np.column_stack([units, unit])
    return kept, basis


def is_constant(values: Floats) -> Bools:
    """Mark the columns that vary by no more than rounding."""
    low, high = values.min(axis=0), values.max(axis=0)
    return high - low <= 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))


def unit_vector(values: Floats) -> Floats:
    """Centre a column that is not constant, and give it length 1."""
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    return centred / np.linalg.norm(centred)


def residual(vector: Floats, basis: Floats) -> Floats:
    """Project an orthonormal basis out; the second pass removes the rounding of the first."""
    for _ in range(2):
        vector = vector - basis @ (basis.T @ vector)
    return vector
