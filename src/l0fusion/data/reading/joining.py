"""Joining tables on their IDs: one to one, or the visits of one file to the people of others."""

from itertools import compress

import numpy as np

from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.notes import personal
from l0fusion.data.reading.samples import ABSENT, Samples
from l0fusion.data.settings import DataSettings
from l0fusion.data.spelling import natural_key
from l0fusion.data.table import HEADER, LONG, Table
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools


def join(tables: list[Table], data: DataSettings, for_fitting: bool) -> tuple[Samples, list[str]]:
    """Join tables, and describe the IDs that do not match.

    A fit keeps the samples that every table has, sorted by ID so that the order of rows in the
    files cannot change its folds. A prediction keeps all samples, in the order of the files.
    """
    _refuse_shared_names(tables, data)
    keyed = [table for table in tables if table.ids is not None]
    anchor = keyed[0] if keyed else tables[0]
    _check_keyless(tables, anchor)
    if len(keyed) < 2:
        ids = [(anchor.ids[row] if anchor.ids else str(row + 1)) for row in range(anchor.n_rows)]
        order = list(range(len(ids)))
        if for_fitting and LONG in anchor.read_as:
            order.sort(key=lambda row: natural_key(ids[row]))
        return Samples(tables, [np.array(order)] * len(tables), [ids[row] for row in order]), []
    positions = [_rows_by_id(table) for table in keyed]
    common = set(positions[0]).intersection(*positions[1:])
    if not common:
        examples = "; ".join(f"{table.source} has {listed(table.ids or [], 3)}" for table in keyed)
        raise L0FusionError(f"No ID is in all the files: {examples}. Check `data.id`.")
    # A sample is an ID and its turn. Visits can be told apart only by their place in their file.
    visits_first = sorted(positions, key=lambda rows: all(len(rows[key]) == 1 for key in common))
    keys = list(dict.fromkeys(key for rows in visits_first for key in _turns(rows)))
    n_every = len(keys)
    if for_fitting:
        keys = [key for key in keys if key[0] in common]
        keys.sort(key=lambda key: natural_key(key[0]))
    keyed_rows = [
        np.array([_row(rows.get(key, []), turn) for key, turn in keys]) for rows in positions
    ]
    remaining = iter(keyed_rows)
    rows = [keyed_rows[0] if table.ids is None else next(remaining) for table in tables]
    samples = Samples(tables, rows, [key for key, _ in keys])
    samples.n_unmatched = n_every - len(keys) + sum((table.ids or []).count("") for table in keyed)
    return samples, _unmatched(keyed, common)


def _rows_by_id(table: Table) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, key in enumerate(table.ids or []):
        if key:
            rows.setdefault(key, []).append(row)
    return rows


def _turns(rows_by_id: dict[str, list[int]]) -> list[tuple[str, int]]:
    every = ((row, key, turn) for key, rows in rows_by_id.items() for turn, row in enumerate(rows))
    return [(key, turn) for _, key, turn in sorted(every)]


def _row(rows: list[int], turn: int) -> int:
    """A person's one row serves all of their visits."""
    return rows[0] if len(rows) == 1 else rows[turn] if turn < len(rows) else ABSENT


def refuse_repeats(samples: Samples, used: Bools, unpaired: set[str], cluster: str | None) -> None:
    """Stop on `unpaired` IDs, and on any that repeats among the `used` but is not the cluster."""
    used = used & samples.in_every_table()
    twice = sorted(unpaired, key=natural_key)
    if not twice and not (cluster and samples.is_id(cluster)):
        twice = repeated(compress(samples.ids, used))
    if not twice:
        return
    holders = [table for table in samples.tables if (table.ids or []).count(twice[0]) > 1]
    name = holders[0].id_column
    if unpaired:
        raise L0FusionError(
            f"{listed([table.source for table in holders])} each have duplicate IDs, whose rows "
            f"cannot be paired: {listed(twice)}. Join on a column that names each visit. Only if "
            "they are no participants, such as QCs, leave them out with `data.keep`."
        )
    raise L0FusionError(
        f"{holders[0].source} has duplicate IDs in {name!r}: {listed(twice)}. For repeated visits, "
        f"give `--cluster {name if name != HEADER else 'id'}`; with one row per measurement, set "
        "`data.layout: long`; leave QC rows out with `data.keep`."
    )


def _refuse_shared_names(tables: list[Table], data: DataSettings) -> None:
    """Files may share a column that nothing will read, such as a remark."""
    if len(tables) == 1:
        return
    seen, twice = set[str](), set[str]()
    for table in tables:
        own = set(table.names) - table.row_names - {table.id_column or "", ""}
        twice |= seen & own
        seen |= own
    if not twice:
        return
    index = NameIndex(sorted(twice), "the files")
    wanted = index.select(data.features or ["*"], None) - index.select(data.exclude, None)
    used = index.select(data.named_columns, None)
    for table in tables:
        columns = ((j, name) for j, name in enumerate(table.names) if name in wanted)
        used.update(name for j, name in columns if not np.isnan(table.values[:, j]).all())
    if shared := sorted(used):
        holders = [table.source for table in tables if shared[0] in table.names]
        raise L0FusionError(
            f"Duplicate column names in {listed(holders)}: {listed(shared)}. Files are joined side "
            "by side: name the ID with `--id`, and rename the others or, if they have no role, put "
            "them in `data.exclude`. Batches are stacked only if their IDs differ."
        )


def _check_keyless(tables: list[Table], anchor: Table) -> None:
    """Only a NumPy array, which cannot carry IDs, is matched by position."""
    for table in tables:
        if table.ids is not None or table is anchor:
            continue
        if table.n_rows != anchor.n_rows:
            raise L0FusionError(
                f"{table.source} has no IDs, so its {table.n_rows:,} rows must match the "
                f"{anchor.n_rows:,} of {anchor.source} one by one. If its samples are in columns, "
                "give it `layout: samples_in_columns`."
            )
        table.notes.append(f"{table.source} has no IDs: its rows follow those of {anchor.source}.")


def _unmatched(tables: list[Table], common: set[str]) -> list[str]:
    notes = []
    for table in tables:
        if lost := [key or "(no ID)" for key in table.ids or [] if key not in common]:
            notes.append(
                f"{table.source}: {counted(len(lost), 'unmatched ID')} of {table.n_rows:,}, not "
                f"in every other file{personal(f': {listed(lost, 5)}')}."
            )
    return notes
