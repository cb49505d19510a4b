"""One factor of a formula, such as `log(creatinine)` or `bs(age, df=4)`.

Its text is parsed and never run. Only the functions and operators listed here have a meaning.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from l0fusion.numerics.arrays import Floats

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.asarray,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Each basis and its options. The first may go without its name.
_BASES = {
    "bs": ("df", "knots", "degree", "Boundary_knots"),
    "ns": ("df", "knots", "Boundary_knots"),
    "poly": ("degree",),
}
_MOST = {"df": 30, "degree": 6}
CATEGORY = ("C", "factor")
_WORD = re.compile(r"`(?P<quoted>[^`]+)`|(?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<use>\s*(\(|=(?!=)))?")
_PLACE = re.compile(r"\bv(\d+)\b")


class FormulaError(ValueError):
    """The message is a clause that says what is wrong."""


def masked(text: str) -> tuple[str, list[str]]:
    """Write the text in Python's syntax with v0, v1, ... for the columns, and list those."""
    names: list[str] = []

    def mask(word: re.Match[str]) -> str:
        if word["use"]:
            return word[0].removeprefix("np.").replace(".", "_").replace(" ", "")
        name = word["quoted"] or word["bare"]
        if name not in names:
            names.append(name)
        return f" v{names.index(name)} "

    return _WORD.sub(mask, text).replace("^", "**").strip(), names


def unmasked(code: str, names: list[str]) -> str:
    """Undo `masked`."""
    quoted = [name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`" for name in names]
    text = code.replace(" ** ", "^").replace("Boundary_knots", "Boundary.knots")
    return _PLACE.sub(lambda place: quoted[int(place[1])], text)


@dataclass(frozen=True)
class Expression:
    """A quantity that is computed from `columns`, and the `basis`, if any, that expands it."""

    quantity: ast.expr
    columns: list[str]
    basis: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, text: str) -> "Expression":
        code, columns = masked(text)
        try:
            node = ast.parse(code, mode="eval").body
        except (SyntaxError, ValueError):
            raise FormulaError("a bracket, a comma or an operator is out of place") from None
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _BASES:
            basis = ast.unparse(node.func)
            options = _options(basis, node)
            found = cls(node.args[0], columns, basis, options)
        else:
            found = cls(node, columns)
        if not columns:
            raise FormulaError(f"{text} names no column")
        found.values(dict.fromkeys(columns, np.empty(0)))
        return found

    @property
    def degree(self) -> int:
        return int(self.options.get("degree", 3))

    def width(self, knots: list[float]) -> int:
        """Count the basis's columns. The `knots` include both ends."""
        return len(knots) - 1 if self.basis == "ns" else len(knots) - 2 + self.degree

    def values(self, table: Mapping[str, Floats]) -> Floats:
        """Give the quantity, which is NaN or infinite where it is not defined."""
        with np.errstate(all="ignore"):
            return _computed(self.quantity, [table[name] for name in self.columns])


def _computed(node: ast.expr, columns: list[Floats]) -> Floats:
    operands: list[ast.expr]
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.asarray(float(number))
        case ast.Name(id=place) if _PLACE.fullmatch(place):
            return columns[int(place[1:])]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            function, operands = _OPERATORS[type(op)], [operand]
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            function, operands = _OPERATORS[type(op)], [left, right]
        case ast.Call(ast.Name(id=name), [operand], []) if name in FUNCTIONS:
            function, operands = FUNCTIONS[name], [operand]
        case ast.Call(ast.Name(id=name)):
            raise FormulaError(_misuse(name))
        case _:
            raise FormulaError("it may hold only columns, numbers, + - * / ^ and comparisons")
    values = [_computed(operand, columns) for operand in operands]
    result = np.asarray(function(*values), dtype=np.float64)
    # A comparison must not turn what is undefined into 0.
    return np.where(np.isnan(values[0]) | np.isnan(values[-1]), np.nan, result)


def _misuse(name: str) -> str:
    if name in FUNCTIONS:
        return f"{name} takes one argument"
    if name in CATEGORY:
        return f"{name} takes one column, and cannot stand inside another function"
    if name in _BASES:
        return f"{name} cannot stand inside another function"
    return (
        f"the functions are {', '.join([*FUNCTIONS, *_BASES, *CATEGORY])}, and {name} is none. "
        "A column's name with brackets goes in backticks"
    )


def _options(basis: str, call: ast.Call) -> dict[str, Any]:
    known = _BASES[basis]
    given = list(_arguments(call, known[0]))
    keys = [key for key, _ in given]
    if not call.args or len(set(keys)) < len(keys) or not set(keys) <= set(known):
        raise FormulaError(f"{basis} takes a column and {', '.join(known).replace('_', '.')}")
    options: dict[str, Any] = {key: _option(key, node) for key, node in given}
    if "df" in options and "knots" in options:
        raise FormulaError("give df or knots, but not both")
    if basis != "bs" and not set(options) - {"Boundary_knots"}:
        raise FormulaError(f"{basis} needs its {known[0]}, as in {basis}(age, {known[0]}=3)")
    degree = options.get("degree", 3)
    if basis == "bs" and options.get("df", degree) < degree:
        raise FormulaError(f"df must be at least the degree, which is {degree}")
    return options


def _arguments(call: ast.Call, first: str) -> Iterator[tuple[str, ast.expr]]:
    yield from ((first, node) for node in call.args[1:])
    yield from ((keyword.arg or "", keyword.value) for keyword in call.keywords)


def _option(key: str, node: ast.expr) -> int | list[float]:
    if key in _MOST:
        match node:
            case ast.Constant(value=int(number)) if 1 <= number <= _MOST[key]:
                return number
        raise FormulaError(f"{key} must be a whole number from 1 to {_MOST[key]}")
    match node:
        case ast.List(entries) | ast.Tuple(entries) | ast.Call(ast.Name(id="c"), entries, []):
            pass
        case _:
            entries = [node]
    try:
        with np.errstate(all="ignore"):
            numbers = sorted({float(_computed(entry, [])) for entry in entries})
    except IndexError:  # It names a column.
        numbers = [np.nan]
    if not np.isfinite(numbers).all() or (key == "Boundary_knots" and len(numbers) != 2):
        raise FormulaError(f"give {key.replace('_', '.')} as numbers, such as c(30, 60)")
    return numbers
