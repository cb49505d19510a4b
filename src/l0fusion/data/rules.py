"""The grammar of `data.keep`. A rule is only ever matched against patterns, never evaluated."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from l0fusion.data.spelling import as_number, is_missing
from l0fusion.data.table import tidy
from l0fusion.data.wording import listed, shortened

_QUOTED = r""""[^"]*"|'[^']*'"""
_COLUMN = rf"(?P<column>{_QUOTED}|[^<>=!\"'][^<>=!]*?)"
_COMPARISON = re.compile(rf"{_COLUMN} ?(?P<test>[<>=!]=|[<>=]) ?(?P<values>.*)")
_MEMBERSHIP = re.compile(rf"{_COLUMN} (?P<negated>not )?in ?[\[(](?P<values>.*)[\])]")
_PRESENCE = re.compile(rf"{_COLUMN} is (?P<negated>not )?missing")
_ITEM = re.compile(rf" ?({_QUOTED}|[^,]+)")
_COMPOUND = re.compile(r"[<>=]| [&|]+ | is (not )?missing| in ?[\[(]")
_FORMS = "write `age >= 20`, `sex == F`, `site in [A, B]`, `bmi is not missing`, an ID or `not QC*`"


@dataclass(frozen=True)
class Rule:
    """A test of a column, or of the ID if `column` is None: in, missing, <, <=, > or >=.

    `entries` are those of `data.keep` that make it up.
    """

    text: str
    column: str | None
    test: str
    values: tuple[str, ...] = ()
    negated: bool = False
    entries: tuple[str, ...] = ()


def parse_rules(entries: Sequence[str]) -> list[Rule]:
    """Give the rules that a sample must all pass. The IDs to keep make one rule, the first."""
    rules = [replace(_parse(tidy(entry)), entries=(entry,)) for entry in entries]
    lists = [rule for rule in rules if rule.column is None and not rule.negated]
    ids = tuple(rule.values[0] for rule in lists)
    written = tuple(rule.entries[0] for rule in lists)
    others = [rule for rule in rules if rule.column is not None or rule.negated]
    return [Rule(listed(ids, 3), None, "in", ids, entries=written), *others] if ids else others


def _parse(text: str) -> Rule:
    if found := _PRESENCE.fullmatch(text):
        return Rule(text, _plain(found["column"], text), "missing", (), bool(found["negated"]))
    if found := _MEMBERSHIP.fullmatch(text):
        values = tuple(_value(item, text) for item in _ITEM.findall(found["values"]) or [""])
        return Rule(text, _plain(found["column"], text), "in", values, bool(found["negated"]))
    if found := _COMPARISON.fullmatch(text):
        column, test = _plain(found["column"], text), found["test"]
        value = _value(found["values"], text)
        if test in ("=", "==", "!="):
            return Rule(text, column, "in", (value,), test == "!=")
        if (number := as_number(value)) is None or math.isnan(number):
            raise ValueError(f"in {shortened(text)!r}, {test} needs one number on its right")
        return Rule(text, column, test, (value,))
    pattern = text.removeprefix("not ")
    return Rule(text, None, "in", (_plain(pattern, text),), pattern != text)


def _value(part: str, text: str) -> str:
    value = _plain(part, text)
    if is_missing(value):
        raise ValueError(f"in {shortened(text)!r}, write `is missing` or `is not missing`")
    return value


def _plain(part: str, text: str) -> str:
    """Take the quotation marks off a name or a value. Without them, it may hold no test."""
    part = part.strip()
    if re.fullmatch(_QUOTED, part):
        return part[1:-1]
    if not part or part.startswith("!") or _COMPOUND.search(part):
        raise ValueError(f"{shortened(text)!r} is not one rule; {_FORMS}, each as its own entry")
    return part
