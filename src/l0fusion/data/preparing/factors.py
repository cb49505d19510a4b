"""The values of a formula's functions and splines, and the splines' knots."""

import numpy as np

from l0fusion.data.expressions import Expression
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats

# Products and their squares stay finite below this.
_LARGEST = 1e50
# An extreme that fewer rows share would tell of single people.
_FEWEST_AT_END = 5


def needed_expressions(work: Work) -> dict[str, Expression]:
    """Give the expressions whose columns this purpose needs."""
    found = work.record.expressions.items()
    return {name: each for name, each in found if all(map(work.needs, each.columns))}


def refuse_categories(work: Work) -> None:
    categories = {each.name for each in work.record.covariates if each.levels}
    for name, expression in work.record.expressions.items():
        if wrong := [column for column in expression.columns if column in categories]:
            raise L0FusionError(
                f"{work.reader.source(wrong[0])}: the covariate {name} needs numbers, but "
                f"{wrong[0]!r} is a category. Leave only numbers in it, and do not declare it one."
            )


def reject_undefined(work: Work) -> None:
    """A value such as the log of 0 stops a fit, whose formula can still be changed."""
    faults = []
    for name, expression in needed_expressions(work).items():
        undefined = ~(np.abs(expression.values(work.covariates)) < _LARGEST)
        if work.is_fit and undefined.any():
            row, column = int(undefined.argmax()), expression.columns[0]
            raise L0FusionError(
                f"{work.reader.cell(column, row)}: the covariate {name} is undefined or too large "
                f"here, as in {counted(int(undefined.sum()), 'row')}. Change the formula, as in "
                f"log(x + 1), or list a code for missing in {missing_entry(column)}."
            )
        faults.append((name, undefined))
    work.reject(faults, "{} is undefined", "with an undefined covariate")


def learn_knots(work: Work) -> Learned:
    knots = {}
    for name, expression in work.record.expressions.items():
        if expression.basis:
            knots[name] = _knots(work, name, expression)
        if expression.basis in ("bs", "ns"):
            first, *inner, last = (f"{knot:g}" for knot in knots[name])
            work.notes.add(
                f"The spline {name} runs from {first} to {last}, with "
                + (f"knots at {listed(inner, 30)}." if inner else "no knots between.")
            )
    return {"knots": knots}


def _knots(work: Work, name: str, expression: Expression) -> list[float]:
    """Place the inner knots as R does: at quantiles, without weights."""
    values, options = expression.values(work.covariates), expression.options
    if len(np.unique(values)) < 3:
        raise L0FusionError(
            f"{work.reader.source(expression.columns[0])}: {name} needs at least three distinct "
            "values in the rows in use. Adjust for the column itself."
        )
    low, high = options.get("Boundary_knots") or _ends(values)
    inside = values[(values >= low) & (values <= high)]
    inner = options.get("knots", [])
    if not len(inside) or any(not inside.min() < knot < inside.max() for knot in inner):
        raise L0FusionError(
            f"{work.reader.source(expression.columns[0])}: the knots of {name} must lie among its "
            f"values, and between {low:g} and {high:g}. Change them, or give df."
        )
    if "df" in options:
        n_inner = options["df"] - expression.width([low, high])
        inner = np.unique(quantiles(inside, n_inner + 1, None))[1:-1].tolist()
        if len(inner) < n_inner:
            work.notes.warn(f"Ties leave {name} with {len(inner)} of its {n_inner} inner knots.")
    return [low, *inner, high]


def _ends(values: Floats) -> list[float]:
    """Give the range. An end that few rows share moves out to the next round number."""
    low, high = float(values.min()), float(values.max())
    digits = -int(np.floor(np.log10((high - low) / 4)))
    step = 10.0**-digits
    if np.count_nonzero(values == low) < _FEWEST_AT_END:
        low = round(float(np.ceil(low / step) - 1) * step, digits)
    if np.count_nonzero(values == high) < _FEWEST_AT_END:
        high = round(float(np.floor(high / step) + 1) * step, digits)
    return [low, high]


def warn_of_extrapolation(work: Work) -> None:
    for name, expression in needed_expressions(work).items():
        if name in work.record.knots:
            low, *_, high = work.record.knots[name]
            values = expression.values(work.covariates)
            if count := np.count_nonzero((values < low) | (values > high)):
                work.notes.warn(
                    f"{name} was fitted from {low:g} to {high:g}, and is extrapolated in "
                    f"{counted(int(count), 'row')}."
                )


def parts_of(expression: Expression, values: Floats, knots: list[float]) -> dict[str, Floats]:
    """Give a factor's columns, named as in `formulas.Column`."""
    is_known = np.abs(values) < _LARGEST
    if not expression.basis:
        return {"": np.where(is_known, values, np.nan)}
    from formulaic.transforms import basis_spline, natural_cubic_spline

    low, *inner, high = knots
    shape = {"knots": inner, "lower_bound": low, "upper_bound": high, "extrapolation": "extend"}
    values = np.where(is_known, values, low)
    if expression.basis == "ns":
        # Its columns sum to one, which the intercept spans.
        columns = list(natural_cubic_spline(values, **shape).values())[1:]
    else:
        columns = list(basis_spline(values, degree=expression.degree, **shape).values())
    return {str(at + 1): np.where(is_known, column, np.nan) for at, column in enumerate(columns)}
