"""Covariates as terms that own columns, and removal of the columns that are redundant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from l0fusion.data.notes import Notes, personal
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.record import Covariate
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

# Shares of a covariate's spread that the earlier ones leave unexplained.
_REDUNDANT, _NEARLY_REDUNDANT = 1e-7, 0.02


def build(work: Work) -> None:
    """Make the columns that the covariates own."""
    work.terms = columns_of(work, work.record.covariates)


def columns_of(work: Work, covariates: list[Covariate]) -> dict[str, Floats]:
    """A row of a level that its covariate lacks has 0 in all of that covariate's columns."""
    terms: dict[str, Floats] = {}
    covariates = [each for each in covariates if work.needs(each.name)]
    values = [work.covariates[each.name] for each in covariates]
    # A quantity is its own column, which spares a second of imports.
    columns = _expanded(covariates, values) if any(each.levels for each in covariates) else values
    names = [name for each in covariates for name in each.columns]
    for name, column in zip(names, columns, strict=True):
        if not np.array_equal(terms.setdefault(name, column), column, equal_nan=True):
            raise L0FusionError(f"Two covariates give a column called {name!r}. Rename one.")
    return terms


def _expanded(covariates: list[Covariate], values: list[Any]) -> list[Floats]:
    """A formula is code, so it sees the variables as v0, v1, ... and their levels as numbers."""
    import pandas as pd
    from formulaic import Formula

    variables = {}
    for number, (covariate, column) in enumerate(zip(covariates, values, strict=True)):
        if covariate.levels:
            codes = pd.Index(covariate.levels, dtype=object).get_indexer(column)
            column = pd.Categorical.from_codes(codes, range(len(covariate.levels)))
        variables[f"v{number}"] = column
    formula = Formula(["1", *variables], _ordering="none")
    matrix = formula.get_model_matrix(
        pd.DataFrame(variables), context={}, output="numpy", na_action="ignore"
    )
    return list(np.asarray(matrix, dtype=np.float64).T[1:])


def matrix_of(work: Work, names: Sequence[str]) -> Floats:
    """Put some of the columns side by side."""
    matrix = np.empty((len(work), len(names)))
    for number, name in enumerate(names):
        matrix[:, number] = work.terms[name]
    return matrix


def learn_independent(work: Work) -> Learned:
    """Keep the columns that can be estimated in these rows."""
    names = list(dict.fromkeys(work.record.covariate_names))
    shown = {name: shortened(name) for name in names}
    for each in work.record.covariates:
        for level in set(work.personal.levels.get(each.name, [])).intersection(each.levels[1:]):
            shown[f"{each.name}[{level}]"] = each.name + personal(f"[{shortened(level)}]")
    kept, basis = _independent(matrix_of(work, names), [shown[name] for name in names], work.notes)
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
