"""The columns of the covariates' terms, and removal of those that are redundant."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from l0fusion.data.formulas import Column
from l0fusion.data.notes import Notes, personal
from l0fusion.data.preparing.factors import needed_expressions, parts_of
from l0fusion.data.preparing.sets import is_shared_within, levelled
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.record import Preparation
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

# Shares of a covariate's spread that the earlier ones leave unexplained.
_REDUNDANT, _NEARLY_REDUNDANT = 1e-7, 0.02
_MOST_COLUMNS = 2000


def build(work: Work) -> None:
    """Make the terms' columns."""
    work.terms = columns_of(work, work.record, work.covariates)


def columns_of(work: Work, record: Preparation, covariates: dict[str, Any]) -> dict[str, Floats]:
    """A row of a level that the `record` lacks has 0 in all of that covariate's columns."""
    columns = record.term_columns
    if len(columns) > _MOST_COLUMNS and record.formula:
        raise L0FusionError(
            f"The covariates' terms make {len(columns):,} columns: too many. Cross fewer "
            "categories in `data.covariates`."
        )
    parts: dict[str, dict[str, Floats]] = {}
    for each in filter(lambda each: work.needs(each.name), record.covariates):
        values = covariates[each.name]
        parts[each.name] = {level: 1.0 * (values == level) for level in each.levels} or {"": values}
    for name, expression in needed_expressions(work).items():
        values = expression.values(covariates)
        parts[name] = parts_of(expression, values, record.knots.get(name, []))
    terms: dict[str, Floats] = {}
    for column in columns:
        if all(factor in parts for factor, _ in column.parts):
            values = np.prod([parts[factor][part] for factor, part in column.parts], axis=0)
            if not np.array_equal(terms.setdefault(column.name, values), values, equal_nan=True):
                name = column.name
                raise L0FusionError(f"Two covariates give a column called {name!r}. Rename one.")
    return terms


def matrix_of(work: Work, names: Sequence[str]) -> Floats:
    """Put some of the columns side by side."""
    matrix = np.empty((len(work), len(names)))
    for number, name in enumerate(names):
        matrix[:, number] = work.terms[name]
    return matrix


def learn_independent(work: Work) -> Learned:
    """Keep the columns that can be estimated in these rows."""
    shown = {column.name: _shown(work, column) for column in work.record.term_columns}
    names = list(shown)
    if shared := list(compress(names, is_shared_within(work, matrix_of(work, names)))):
        work.notes.add(
            f"Left out {counted(len(shared), 'covariate term')} that no set varies in, and which "
            f"the sets therefore adjust for: {', '.join(shown[name] for name in shared)}."
        )
        names = [name for name in names if name not in shared]
    matrix = levelled(work, matrix_of(work, names))
    kept, basis = _independent(matrix, [shown[name] for name in names], work.notes)
    if len(kept) + 2 > len(work):
        raise L0FusionError(
            f"Too few rows: {len(work)} usable, for an intercept and "
            f"{counted(len(names), 'covariate term')}."
        )
    if np.linalg.norm(_residual(unit_vector(work.y), basis)) < 1e-10:
        raise L0FusionError(
            f"The covariates determine the outcome {work.record.outcome!r} exactly, so the "
            "features have nothing to explain. Remove the covariate that is derived from it."
        )
    return {"covariate_names": [names[column] for column in kept]}


def _shown(work: Work, column: Column) -> str:
    """Name a column for a message, which must not pass on a level of one sample."""
    levels = work.personal.levels
    if not any(part in levels.get(factor, []) for factor, part in column.parts):
        return shortened(column.name)
    return ":".join(
        factor + (personal(f"[{shortened(part)}]") if part else "") for factor, part in column.parts
    )


def _independent(matrix: Floats, terms: list[str], notes: Notes) -> tuple[list[int], Floats]:
    """Keep the terms that the intercept and the earlier terms do not determine.

    Also gives an orthonormal basis of the kept columns after centring.
    """
    kept: list[int] = []
    basis, units = np.empty((len(matrix), 0)), np.empty((len(matrix), 0))
    for column, term in enumerate(terms):
        if is_constant(matrix[:, column]):
            notes.warn(f"Covariate '{term}' is constant, so it is redundant and was left out.")
            continue
        unit = unit_vector(matrix[:, column])
        rest = _residual(unit, basis)
        share = float(np.linalg.norm(rest))
        if share < _NEARLY_REDUNDANT:
            weights = np.abs(np.linalg.lstsq(units, unit)[0])
            sources = [terms[kept[j]] for j in np.flatnonzero(weights > 0.01 * weights.max())]
            causes = ", ".join(sources[:8]) + (" and others" if sources[8:] else "")
            if share < _REDUNDANT:
                notes.warn(f"Covariate '{term}' is redundant, given {causes}, and was left out.")
                continue
            notes.add(
                f"Covariate '{term}' is nearly redundant, given {causes}. It is kept, but the "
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


def _residual(vector: Floats, basis: Floats) -> Floats:
    """Project an orthonormal basis out; the second pass removes the rounding of the first."""
    for _ in range(2):
        vector = vector - basis @ (basis.T @ vector)
    return vector
