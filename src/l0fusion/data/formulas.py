"""Covariates as formulas: from the config's entries to terms, and from terms to their columns.

A term is a list of factors that multiply. A factor is a column's name, or else an `Expression`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from l0fusion.data.expressions import CATEGORY, Expression, FormulaError, masked, unmasked
from l0fusion.data.names import NameIndex
from l0fusion.data.wording import shortened
from l0fusion.errors import L0FusionError

Term = list[str]

_MARKS = re.compile(r"[(:*+^~`]")
_AS_CATEGORY = re.compile(rf"(?<![\w.])(?:{'|'.join(CATEGORY)})\(\s*`?([^()`]+?)`?\s*\)")
_LONGEST, _MOST_CROSSED = 300, 5


class Formula(NamedTuple):
    """The `terms`, the `columns` that they read, and which of those are declared `categories`."""

    terms: list[Term]
    columns: list[str]
    categories: list[str]


def mentioned(entries: Sequence[str]) -> list[str]:
    """List what may be a column, for the readers that must choose before any column is known."""
    return [name for entry in entries if _MARKS.search(entry) for name in masked(entry)[1]]


def mentioned_as_categories(entries: Sequence[str]) -> list[str]:
    return [name for entry in entries for name in _AS_CATEGORY.findall(entry)]


def read_formula(entries: Sequence[str], categories: list[str], index: NameIndex) -> Formula:
    """Take each entry for a column if there is one of that name, and else for a formula.

    Each of the `categories` is a term too. Terms keep their order, but interactions come last.
    """
    found = Formula([], [], [*categories])
    for entry in _whole(index.rejoined(entries), index):
        if index.find(entry) or not _MARKS.search(entry):
            found.terms.append([index.require(entry, "a covariate")])
            found.columns.extend(found.terms[-1])
            continue
        try:
            found.terms.extend(_terms(entry, index, found))
        except FormulaError as error:
            raise L0FusionError(
                f"The covariate {shortened(entry)!r} is no column of {index.source}, and no "
                f"formula: {error}. {index.suggestion(entry, cutoff=0.8)}".strip()
            ) from None
    unique: dict[frozenset[str], Term] = {}
    for term in [*found.terms, *([name] for name in categories)]:
        unique.setdefault(frozenset(term), list(dict.fromkeys(term)))
    columns = list(dict.fromkeys(found.columns + categories))
    return Formula(sorted(unique.values(), key=len), columns, found.categories)


def _whole(pieces: list[str], index: NameIndex) -> Iterator[str]:
    """Mend `bs(age, df=4)`, which a list in YAML or on the command line cuts at the comma."""
    entry = ""
    for piece in pieces:
        entry = f"{entry}, {piece}" if entry else piece
        if index.find(entry) or entry.count("(") + entry.count("`") % 2 <= entry.count(")"):
            yield entry
            entry = ""
    if entry:
        yield entry


def _terms(entry: str, index: NameIndex, found: Formula) -> Iterator[Term]:
    """Add the entry's columns to those `found`, and give its terms."""
    import formulaic

    if len(entry) > _LONGEST:
        raise FormulaError(f"it has over {_LONGEST} characters. Give its terms one by one")
    code, names = masked(entry)
    _check_operators(code)
    try:
        terms = formulaic.formula.SimpleFormula.from_spec(f"0 + {code}", ordering="none")
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError):
        raise FormulaError("a bracket, a comma or an operator is out of place") from None
    assert isinstance(terms, formulaic.formula.SimpleFormula)
    for term in terms:
        yield [_factor(factor.expr, names, index, found) for factor in term.factors]


def _check_operators(code: str) -> None:
    """Look at what stands outside of all functions."""
    outside, depth = "", 0
    for token in re.findall(r"\w+\(|v\d+|\*\*|\S", code):
        if depth or (len(token) > 1 and token.endswith("(")):
            outside += "" if depth else "x"
            depth += token.endswith("(") - (token == ")")
        else:
            outside += "x" if re.fullmatch(r"v\d+", token) else token.replace("**", "^")
    if depth or outside.count("(") != outside.count(")"):
        raise FormulaError("its brackets do not match")
    if "xx" in outside:
        raise FormulaError("an operator is missing. A name with spaces goes in backticks")
    if set(outside) - set("x+*:()"):
        raise FormulaError(
            "terms are joined only by + : and *. Arithmetic goes inside I(), as in I(age^2), and "
            "a name with other signs in backticks"
        )
    if outside.count("*") + outside.count(":(") > _MOST_CROSSED:
        raise FormulaError("it crosses too many terms")


def _factor(code: str, names: list[str], index: NameIndex, found: Formula) -> str:
    """Name a factor, with its columns as the files spell them."""
    text = unmasked(code, names)
    if category := re.fullmatch(rf"(?:{'|'.join(CATEGORY)})\(v(\d+)\)", code):
        found.categories.append(index.require(names[int(category[1])], f"in {text}"))
        column: str | None = found.categories[-1]
    elif re.fullmatch(r"v\d+", code):
        column = index.require(names[int(code[1:])], "in a formula of `data.covariates`")
    else:
        column = index.find(text)
    if column:
        found.columns.append(column)
        return column
    spelled = {name: index.require(name, f"in {text}") for name in Expression.of(text).columns}
    found.columns.extend(spelled.values())
    return unmasked(code, [spelled.get(name, name) for name in names])


class Column(NamedTuple):
    """The product of one part of each factor: a level, a basis's column from "1", or all as ""."""

    parts: tuple[tuple[str, str], ...]

    @property
    def name(self) -> str:
        return ":".join(f"{factor}[{part}]" if part else factor for factor, part in self.parts)


def columns_of_terms(
    terms: list[Term], levels: Mapping[str, list[str]], knots: Mapping[str, list[float]]
) -> Iterator[Column]:
    """As in R, a category loses its first level if an earlier term holds the other factors."""
    for number, term in enumerate(terms):
        choices = []
        for factor in term:
            others, parts = set(term) - {factor}, levels.get(factor) or [""]
            if factor in knots:
                parts = [str(at + 1) for at in range(Expression.of(factor).width(knots[factor]))]
            elif levels.get(factor) and any(others <= set(each) for each in [[], *terms[:number]]):
                parts = parts[1:]
            choices.append([(factor, part) for part in parts])
        yield from map(Column, product(*choices))
