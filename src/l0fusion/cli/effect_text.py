"""Effects and their intervals, as lines for the terminal."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from l0fusion.data.settings import ROLES
from l0fusion.data.wording import listed

if TYPE_CHECKING:
    from l0fusion.data.record import Preparation, Sampling
    from l0fusion.families.wording import Wording
    from l0fusion.results import StoredModel

_MEMBERS_WIDTH = 58


def members(names: list[str], width: int = _MEMBERS_WIDTH) -> str:
    """Name as many as fit on the line, and at least one."""
    texts = (listed(names, count) for count in range(min(len(names), width), 1, -1))
    return next((text for text in texts if len(text) <= width), listed(names, 1))


def design_phrase(preparation: "Preparation", counts: "Sampling | None") -> str:
    """Give words such as " (weighted; 30 clusters; 15 strata)", or none without a design."""
    if counts is None:
        return ""
    parts = []
    for key in preparation.design_columns:
        role = ROLES[key]
        if not role.counted_in:
            parts.append("weighted")
            continue
        count, plural = getattr(counts, role.counted_in), role.counted_in.removeprefix("n_")
        parts.append(f"{count:,} {role.noun or key if count == 1 else plural}")
    if counts.n_replicates:
        parts.append(f"{counts.n_replicates:,} replicates")
    return f" ({'; '.join(parts)})"


def unit(preparation: "Preparation") -> str:
    """Name a step on the fused scale. A log changes no feature's quantiles."""
    if not (any(preparation.logged) and preparation.has_raw_scale):
        return preparation.unit
    return f"{preparation.unit} after {'the' if all(preparation.logged) else 'any'} log"


def heading(model: "StoredModel", words: "Wording") -> str:
    return (
        f"{(words.ratio or 'effect').capitalize()}s with {100 * model.level_of('effects'):g}% "
        f"intervals, when all of a term's features rise by {unit(model.preparation)}:"
    )


def with_interval(figures: Iterable[float | str | None], words: "Wording") -> tuple[str, str]:
    """Write an effect and its interval, as ratios where the family has them."""
    from l0fusion.results.bundle import as_ratio

    shown = as_ratio if words.ratio else float
    numbers = (math.nan if figure in (None, "") else float(str(figure)) for figure in figures)
    point, lower, upper = (f"{shown(number):#.4g}".rstrip(".") for number in numbers)
    return ("", "(no interval)") if lower == "nan" else (point, f"({lower} to {upper})")


def aligned(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Set rows of a term, its figure and further cells in columns."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        cells[1] = row[1].rjust(widths[1])
        yield "  ".join(cells).rstrip()
