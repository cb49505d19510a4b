"""Numbers and lists as the page prints them. Everything returned is plain text."""

import math
from collections.abc import Sequence

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NO_VALUE = "–"


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, keeping trailing zeros and all digits before the point."""
    if not math.isfinite(value):
        return _NO_VALUE
    if value == 0:
        return "0"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if -5 < exponent < 9:
        text = f"{value:,.{max(digits - 1 - exponent, 0)}f}"
    else:
        text = f"{mantissa} × 10{str(exponent).translate(_SUPERSCRIPTS)}"
    return text.replace("-", "−")


def distinct_digits(values: Sequence[float]) -> int:
    """Find how many digits, at least three, keep different values from printing alike."""
    for digits in range(3, 16):
        if len({number(value, digits) for value in values}) == len(set(values)):
            return digits
    return 17


def percent(share: float, decimals: int = 0) -> str:
    """Never round to 0% or 100%, which would claim more than is true."""
    if not math.isfinite(share):
        return _NO_VALUE
    step = 10.0**-decimals
    if 0 < 100 * share < step:
        return f"<{step:.{decimals}f}%"
    if 100 - step < 100 * share < 100:
        return f">{100 - step:.{decimals}f}%"
    return f"{100 * share:,.{decimals}f}%".replace("-", "−")


def brief(name: str, most: int = 60) -> str:
    """Shorten a name for use in a sentence. Tables give names in full."""
    return name if len(name) <= most else f"{name[: most - 16]}…{name[-15:]}"


def in_words(items: Sequence[str], most: int = 4) -> str:
    """Join as "a, b and c", or "a, b, c and 7 more"."""
    shown = [brief(item) for item in items]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def span(values: Sequence[int]) -> str:
    """Describe a rising grid of whole numbers."""
    if len(values) > 2 and values[-1] - values[0] == len(values) - 1:
        return f"{values[0]} to {values[-1]}"
    if len(values) > 12:
        return f"{len(values)} values from {values[0]} to {values[-1]}"
    return in_words([str(value) for value in values], 12)
