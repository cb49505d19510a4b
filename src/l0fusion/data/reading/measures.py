"""Peak tables that give each sample several columns, such as its area and its height."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from l0fusion.data.lexicon import split_measure
from l0fusion.data.notes import personal
from l0fusion.data.table import Table, id_text
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError

# Among the measures of a peak, and in this order.
_PREFERRED = ("area", "norm. area", "height", "intensity")


def with_one_measure(table: Table, wanted: str | None) -> Table:
    """Keep the columns of one measure, in a table that had its samples in columns."""
    labels = table.ids or []
    peaks: dict[str, dict[int, str]] = defaultdict(dict)
    others: dict[str, dict[int, str]] = defaultdict(dict)
    for row, label in enumerate(labels):
        measure, sample = split_measure(label)
        if measure:
            (peaks if sample == label else others)[measure][row] = sample
    every = others | peaks
    choices = [name for name in every if name.casefold() == (wanted or "").casefold()]
    if not choices:
        by_case = {name.casefold(): name for name in peaks if len(peaks[name]) > 1}
        choices = [by_case[name] for name in _PREFERRED if name in by_case][:1]
    if not choices:
        choices = [name for name in others if _has_companions(others[name], labels)]
    if len(choices) > 1:
        raise L0FusionError(
            f"{table.source} has several measures of each sample: {listed(choices)}. Choose one "
            f"with `data.value_column`, as in `value_column: {choices[-1]}`."
        )
    if not choices:
        return table
    chosen = every[choices[0]]
    if rest := [label for row, label in enumerate(labels) if row not in chosen]:
        table.warnings.append(
            f"{table.source}: read the measure {choices[0]!r} (`data.value_column`), and left out "
            f"{counted(len(rest), 'other column')}{personal(f' ({listed(rest)})')}."
        )
    kept = table.with_rows(np.array(list(chosen)))
    ids = list(map(id_text, chosen.values()))
    return replace(kept, ids=ids, n_strays=table.n_strays + len(rest))


def _has_companions(samples: dict[int, str], labels: list[str]) -> bool:
    """`Area 1` could be a sample's name, unless each such name recurs in another column's."""
    rest = [label for row, label in enumerate(labels) if row not in samples]
    has_other_measure = any(split_measure(label)[1] in samples.values() for label in rest)
    if len(samples) < 2 or (all(map(str.isdigit, samples.values())) and not has_other_measure):
        return False
    text = "\n".join(rest)
    return 2 * sum(name in text for name in samples.values()) > len(samples)
