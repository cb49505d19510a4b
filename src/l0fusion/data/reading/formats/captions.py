"""What the rows above the header say of the samples, when those are in columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from l0fusion.data.lexicon import Sign, is_measure, sign_of
from l0fusion.data.names import folded, repeated
from l0fusion.data.notes import personal
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import tidy
from l0fusion.data.wording import listed

Cells = list[str]

# An entry of `Table.read_as`.
FROM_CAPTION = "{} from a caption"
_PAIR = re.compile(r"([^:|]*[^\W\d][^:|]*):([^|]*)")
# MS-DIAL's, beside Sample.
_CONTROL_TYPES = ("QC", "Blank", "Standard")


def with_captions_in_names(names: Cells, captions: Sequence[Cells]) -> Cells:
    """Tell a sample's name from the same name over a class's averages, a QC or another measure."""
    twice, named = set(repeated(names)), list(names)
    for cells in captions:
        has_summaries = 2 * sum(sign_of(cell) is Sign.SUMMARY for cell in cells) < len(names)
        # A measure's title stands over the first of its columns only.
        title = ""
        for j, (name, cell) in enumerate(zip(names, cells + [""] * len(names), strict=False)):
            title = cell or title
            if name in twice and is_measure(title):
                named[j] = f"{title} {name}"
            elif cells is captions[-1] and has_summaries and sign_of(cell) is Sign.SUMMARY:
                named[j] = f"{cell} ({name})"
            elif cell in _CONTROL_TYPES and "File type" in cells:
                named[j] = f"File type {cell} ({name})"
    return named


def rows_with_roles(
    captions: list[Cells], rows: list[Cells], file: FileSettings, roles: set[str], notes: list[str]
) -> dict[str, Cells]:
    """Make rows of the captions that have a role; `rows` start at the header.

    The other captions, such as an order of injection, must not become features.
    """
    wanted = folded([file.name_column] if file.name_column else [])
    column = next((j for j, name in enumerate(rows[0]) if tidy(name).casefold() in wanted), 0)
    roles = roles - folded(row[column] for row in rows if len(row) > column)
    variables = _variables(captions, len(rows[0]))
    if variables:
        # A row without a title goes by its first sample's cell.
        titles = personal(f" by {listed(list(variables), 30)}")
        notes.append(
            f"{Path(file.path).name}: the samples are also described{titles} above the header. "
            "Each row is read only if it is given a role."
        )
    return {
        title: [*cells[:column], title, *cells[column + 1 :]]
        for title, cells in variables.items()
        if title.casefold() in roles
    }


def _variables(captions: Sequence[Cells], width: int) -> dict[str, Cells]:
    """Give each caption's cells by its title, and cells such as `sex: F | age: 40` by their keys.

    In GEO's files, a key may be in one row for some samples and in another for the rest.
    """
    variables: dict[str, Cells] = defaultdict(lambda: [""] * width)
    for cells in captions:
        filled = [j for j, cell in enumerate(cells[:width]) if cell]
        if len(filled) < 2 or cells[0].startswith(("!Series_", "#")):
            continue
        for j in filled[1:]:
            variables[tidy(cells[filled[0]]).removeprefix("!Sample_")][j] = cells[j]
            for key, text in _PAIR.findall(cells[j]):
                variables[tidy(key)][j] = text
    return variables
