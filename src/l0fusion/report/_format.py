"""Numbers and lists as the page prints them. Everything returned is plain text."""

import math
from collections.abc import Sequence
from itertools import accumulate

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NO_VALUE = "–"
MOST_LOG_RATIO = math.log(1e6)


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


def like(value: float, reference: float, digits: int = 3) -> str:
    """Print `value` to the decimal place at which `reference` has `digits` digits."""
    if not (math.isfinite(value) and 1e-4 < abs(reference) < 1e9):
        return number(value)
    decimals = max(digits - 1 - math.floor(math.log10(abs(reference))), 0)
    return f"{value:z,.{decimals}f}".replace("-", "−")


def interval(estimate: float, lower: float, upper: float) -> tuple[str, str]:
    """Print an estimate and its interval, to a precision that suits the interval's width."""
    width = upper - lower
    if not math.isfinite(width):
        return number(estimate), _NO_VALUE
    point, low, high = (like(value, width / 3, 2) for value in (estimate, lower, upper))
    return point, f"{low} to {high}"


def ratio(log: float, step: float | None = None) -> str:
    """Print exp(`log`), finely enough to show a change of `step` in it; by default, from 1."""
    if math.isnan(log):
        return _NO_VALUE
    if abs(log) > MOST_LOG_RATIO:
        return ">10⁶" if log > 0 else "<10⁻⁶"
    step = abs(log if step is None else step)
    decimals = min(1 - math.floor(math.log10(step)), 9) if 0 < step < 0.1 else 2
    value = math.exp(log)
    if 0.1 <= value < 10:
        return f"{value:.{decimals}f}"
    return number(value, 2 if value < 1 else 3)


def ratio_interval(log: float, lower: float, upper: float) -> tuple[str, str]:
    """Print a ratio and its interval, given their logs."""
    if math.isnan(width := upper - lower):
        return ratio(log), _NO_VALUE
    return ratio(log, width), f"{ratio(lower, width)} to {ratio(upper, width)}"


def capital(text: str) -> str:
    """Raise the first letter and leave the others, as in AUC."""
    return text[:1].upper() + text[1:]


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


def p_value(value: float) -> str:
    """Keep the parts on one line."""
    return ("p < 0.001" if value < 0.001 else f"p = {value:.2g}").replace(" ", "\N{NO-BREAK SPACE}")


def brief(name: str, most: int = 60) -> str:
    """Shorten a name for use in a sentence. Tables give names in full."""
    return name if len(name) <= most else f"{name[: most - 16]}…{name[-15:]}"


def in_words(items: Sequence[str], most: int = 4) -> str:
    """Join as "a, b and c", or "a, b, c and 7 more"."""
    shown = [brief(item) for item in items]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def head_length(names: Sequence[str], letters: int = 300, few: int = 5) -> int:
    """Count the names that fit in so many `letters`; all, if only `few` would be left."""
    widths = accumulate(len(name) + 3 for name in names)
    fitting = max(sum(width <= letters for width in widths), 3)
    return fitting if len(names) - fitting > few else len(names)


def span(values: Sequence[int]) -> str:
    """Describe a rising grid of whole numbers."""
    if len(values) > 2 and values[-1] - values[0] == len(values) - 1:
        return f"{values[0]} to {values[-1]}"
    if len(values) > 12:
        return f"{len(values)} values from {values[0]} to {values[-1]}"
    return in_words([str(value) for value in values], 12)
