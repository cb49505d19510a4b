"""What the text in a cell means."""

import math
import re
from enum import Enum
from functools import lru_cache
from string import ascii_lowercase

_MISSING = {
    "", ".", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "nat", "#n/a", "#na", "#null!",
    "#div/0!", "#value!", "#num!", "\\n", "?", "missing", "n.a", "#ref!", "#name?", "#nv",
    "#n/a n/a", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan",
    *(f".{letter}" for letter in ascii_lowercase + "_"),  # Stata's and SAS's special codes
}  # fmt: skip
# These are missing among numbers, but can be real levels of a category, as in smoking: none.
_MISSING_NUMBER = {"none", "-", "--", "–", "—", "..", "nil"}
_BELOW_LIMIT = re.compile(
    r"(?:[<≤]=?|below) ?(?:l?lo[dq]|[mr]?dl|rl)|l?lo[dq]|b[dq]l|blo[dq]|blq|n\.?d\.?|not detected"
    r"|[<≤]=? ?(?P<limit>\d*[.,]?\d+(?:e[-+]?\d+)?)"
)
# 1,234 and 1.234 are fractions in one country and thousands in the next.
TWO_READINGS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_OTHER_MARKS = re.compile(r"[-+]?(\d{1,3}([,. '’]\d{3})+([.,]\d+)?|\d*[.,]\d+(e[-+]?\d+)?)")
_QUANTITY = re.compile(r"[-+($€£]{0,2} ?\d[\d.,]*\)? ?[^\d\s]{0,8}")


class Kind(Enum):
    """What a cell that is not a number is, in a column of numbers."""

    MISSING = 0
    BELOW_LIMIT = 1
    OTHER_MARKS = 2
    TEXT = 3


def is_missing(text: str) -> bool:
    """Tell whether tidy text means missing in any column."""
    # Na is sodium, a name that long and transposed tables hold in a cell.
    return text.lower() in _MISSING and text != "Na"


@lru_cache(maxsize=65536)
def kind_of(text: str) -> Kind:
    """Classify a tidy text."""
    lower = text.lower()
    if lower in _MISSING_NUMBER or lower in _MISSING:
        return Kind.MISSING
    if _BELOW_LIMIT.fullmatch(lower):
        return Kind.BELOW_LIMIT
    return Kind.OTHER_MARKS if _OTHER_MARKS.fullmatch(lower) else Kind.TEXT


def stated_limit(text: str, decimal: str) -> float | None:
    """Read the limit of a cell such as `<0.2`; None if it gives no clear one."""
    match = _BELOW_LIMIT.fullmatch(text.lower())
    limit = match and match["limit"]
    if not limit or (decimal not in limit and re.fullmatch(TWO_READINGS, limit)):
        return None
    value = float(limit.replace(",", "."))
    return value if 0 < value < math.inf else None


def as_number(text: str) -> float | None:
    """Read a number from the config, or give None."""
    try:
        return float(text)
    except ValueError:
        return None


def natural_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sort S2 before S10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[i]), digits[i]) if i % 2 else part for i, part in enumerate(parts)], text


def is_quantity(text: str) -> bool:
    """Tell whether text is a number with a unit or a currency, such as `12%` or `5 mg`."""
    return _QUANTITY.fullmatch(text) is not None
