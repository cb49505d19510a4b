"""Phrases shared by the messages and notes."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Write `1 row` or `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], limit: int = 8) -> str:
    """Join the first few items, and count the rest."""
    rest = len(items) - limit
    shown = ", ".join(shortened(item) for item in items[:limit])
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def shortened(text: str, limit: int = 100) -> str:
    """Keep a message short and on one line, whatever a cell holds."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: limit + 1])
    return text if len(text) <= limit else text[:limit] + "…"


def missing_entry(name: str, cell: str = "CODE") -> str:
    """Write the setting for one column. A bare list would empty such cells in every column."""
    return f"`data.missing_values: {{{name!r}: [{cell}]}}`"
