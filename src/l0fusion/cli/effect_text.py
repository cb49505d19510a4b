"""Effects and their intervals, as lines for the terminal."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from l0fusion.data.settings import ROLES
from l0fusion.data.wording import listed

if TYPE_CHECKING:
    from l0fusion.data.record import Preparation
    from l0fusion.data.record_parts import Sampling
    from l0fusion.inference.contrast_records import Contrasts, Questions
    from l0fusion.results.units import Units

_MEMBERS_WIDTH = 58
_ADJUSTED = {"features": "other features held fixed", "covariates": "adjusted for no other feature"}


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


def heading(units: "Units", level: float) -> str:
    return (
        f"{units.measure.capitalize()}s with {100 * level:g}% intervals, when all of a term's "
        f"features {units.rise()}:"
    )


def with_interval(figures: Iterable[float | str | None], units: "Units") -> tuple[str, str]:
    """Write an effect and its interval. `figures` are on the fused scale."""
    numbers = [math.nan if figure in (None, "") else float(str(figure)) for figure in figures]
    point, lower, upper = (f"{number:#.4g}".rstrip(".") for number in units.convert(numbers))
    return ("", "(no interval)") if lower == "nan" else (point, f"({lower} to {upper})")


def p_text(p: float | str, test: str = "") -> str:
    """Take a number or a table's cell, and give nothing for an empty one."""
    p = float(p) if p != "" else math.nan
    return "" if math.isnan(p) else f"{test}p < 0.0001" if p < 1e-4 else f"{test}p = {p:.2g}"


def question_lines(questions: "Questions", names: Sequence[str]) -> Iterator[str]:
    """Say in a dry run what the sets and the modifier were found to be."""
    for term in questions.sets:
        found = [names[at] for at in term.members]
        yield f"{'Set:':<12}{term.name}, of {len(found):,}: {listed(found, 20)}"
    if by := questions.modifier:
        counts = [f"{level} ({(by.codes == at).sum():,})" for at, level in enumerate(by.levels)]
        counts += [f"missing ({(by.codes < 0).sum():,})"] * bool((by.codes < 0).any())
        yield f"{'By:':<12}{by.name}: {', '.join(counts)}"
    yield ""


def set_lines(rows: list[dict[str, str]], units: "Units", level: float) -> Iterator[str]:
    """Give a line for each of the `rows` of sets.csv."""
    if not rows:
        return
    measure = f"{units.measure} when all members {units.rise()}"
    yield f"Named sets: {measure} ({100 * level:g}% interval):"
    lines = aligned(
        (
            row["term"],
            *with_interval((row["effect"], row["lower"], row["upper"]), units),
            p_text(row["p_equal"], "equal members: "),
            _ADJUSTED.get(row["adjusted_for"], ""),
        )
        for row in rows
    )
    yield from (f"  {line}" for line in lines)


def test_lines(found: "Contrasts") -> Iterator[str]:
    """Give the tests of interaction and of linearity, a line for each kind."""
    tests = {f"Interaction with {found.by}": found.modification, "Linearity": found.curves}
    for title, terms in tests.items():
        if cells := [text for t in terms if (text := p_text(t.p_joint, f"{t.term.name} "))]:
            yield f"{title}: {'; '.join(cells)}."
    yield from found.notes


def aligned(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Set rows of a term, its figure and further cells in columns."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        cells[1] = row[1].rjust(widths[1])
        yield "  ".join(cells).rstrip()
