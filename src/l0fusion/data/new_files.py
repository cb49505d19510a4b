"""Reading files for a prediction, whose form nobody states: the model's names reveal it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from l0fusion.data import layout
from l0fusion.data.formats import check_file, read_table
from l0fusion.data.loading import check_ids, checksum
from l0fusion.data.names import NameIndex, folded, repeated
from l0fusion.data.record import InputFile, Preparation
from l0fusion.data.settings import FileSettings, ReadOptions
from l0fusion.data.table import Table
from l0fusion.errors import L0FusionError

_FORM = set(ReadOptions.model_fields) - {"id"}


def readings(preparation: Preparation, paths: Sequence[Path]) -> Iterator[list[FileSettings]]:
    """Give the ways to read the files: with the options of the fit, if any, then with none."""
    for path in paths:
        check_file(path)
    stored = [_stored_options(preparation, path, n, len(paths)) for n, path in enumerate(paths)]
    if any(file.model_dump(include=_FORM, exclude_defaults=True) for file in stored):
        yield stored
    yield [FileSettings(path=file.path, id=file.id) for file in stored]


def _stored_options(preparation: Preparation, path: Path, number: int, count: int) -> FileSettings:
    """Take the options of the fit's file with the same content, name or place in the list."""
    files, inputs = preparation.data.resolved_files(), preparation.inputs
    fits = [number] if count == len(files) else []
    if len(files) > 1:
        digest = checksum(path)
        same = [index for index, stored in enumerate(inputs) if stored.sha256 == digest]
        fits = (
            same + [index for index, stored in enumerate(inputs) if stored.name == path.name] + fits
        )
    options: ReadOptions = files[fits[0]] if fits else preparation.data
    return FileSettings(path=str(path), **options.model_dump(include=set(ReadOptions.model_fields)))


def read_new_tables(preparation: Preparation, files: list[FileSettings]) -> list[Table]:
    """Read each file to one row per sample."""
    roles = folded([preparation.outcome, *(each.name for each in preparation.covariates)])
    features = folded(preparation.feature_names)
    stored = preparation.data.resolved_files()
    id_names = [name for file in stored if (name := file.id)]
    id_names += [name for file in preparation.inputs if (name := file.id_column)]
    long_names = folded(filter(None, (n for f in stored for n in (f.name_column, f.value_column))))
    tables = []
    for file in files:
        expected = roles | features | folded(id_names) | long_names
        table = layout.without_clutter(read_table(file, expected))
        if table.is_bare_array:
            table = _named_array(table, preparation)
        index = NameIndex(table.names, table.source)
        id_name = next(filter(None, map(index.find, [file.id or "", *id_names])), None)
        file = file.model_copy(update={"id": id_name})
        if file.layout == "samples_in_rows" and not table.is_bare_array:
            table, file = _detect_layout(table, file, features | roles, stored)
        tables.append(layout.one_row_per_sample(table, file, roles))
    if len(tables) > 1:
        check_ids(tables, [preparation.data.id] * len(tables))
    return tables


def _named_array(table: Table, preparation: Preparation) -> Table:
    """A matrix has no names, so only its width can show that it is the one the model knows."""
    arrays = [file for file in preparation.inputs if file.array_columns]
    for values, codes in ((table.values, table.codes), (table.values.T, table.codes.T)):
        width = values.shape[1]
        known: InputFile | None = next((f for f in arrays if f.array_columns == width), None)
        if known:
            own = table.names if width == len(table.names) else [f"x{j + 1}" for j in range(width)]
            return replace(table, names=known.array_names or own, values=values, codes=codes)
    if not arrays and len(table.names) == len(preparation.feature_names):
        note = f"{table.source} has no names: its columns were taken as the features, in order."
        if set(table.names) != set(preparation.feature_names) and table.names[0] == "x1":
            return replace(table, names=list(preparation.feature_names), notes=[note])
    if table.names[0] != "x1" or (
        not arrays and set(table.names) == set(preparation.feature_names)
    ):
        return table
    width = (arrays[0].array_columns if arrays else None) or len(preparation.feature_names)
    raise L0FusionError(
        f"{table.source} has {len(table.names):,} unnamed columns, but the model was fitted to "
        f"{width:,}."
    )


def _detect_layout(
    table: Table, file: FileSettings, names: set[str], stored: list[FileSettings]
) -> tuple[Table, FileSettings]:
    """Look for the model's names: in the header, down the first column, or repeated in a column."""
    in_header = len(names & folded(table.names))
    known = [code for code, text in enumerate(table.texts) if text.casefold() in names]
    if not known or in_header > len(known):
        return table, file
    hits = np.isin(table.codes, known)
    column = int(hits.sum(axis=0).argmax())
    cells = list(filter(None, table.spelled(column)))
    if len(names & folded(cells)) <= in_header and not any(f.layout == "long" for f in stored):
        return table, file
    if not hits.any() or table.names[column].casefold() in names:
        return table, file
    found = {"name_column": table.names[column]}
    if column == layout.feature_name_column(table) and not repeated(cells) and not file.id:
        return table, file.model_copy(update=found | {"layout": "samples_in_columns"})
    if (
        column == layout.feature_name_column(table)
        and not repeated(cells)
        and file.id == found["name_column"]
    ):
        return table, file.model_copy(update=found | {"layout": "samples_in_columns"})
    others = [name for name in table.names if name and name not in table.row_names]
    others.remove(table.names[column]) if table.names[column] in others else None
    found["id"] = file.id or others[0]
    found["value_column"] = _value_column(table, found, stored)
    return table, file.model_copy(update=found | {"layout": "long"})


def _value_column(table: Table, found: dict[str, str], stored: list[FileSettings]) -> str:
    index = NameIndex(table.names, table.source)
    for file in stored:
        if name := index.find(file.value_column or ""):
            return name
    _, sample = layout.factorised(table, table.spelled(table.names.index(found["id"])), "ID")
    varying = [
        name
        for column, name in enumerate(table.names)
        if name not in (*found.values(), *table.row_names, "")
        and not np.isnan(table.values[:, column]).all()
        and layout.row_per_sample(table, column, sample) is None
    ]
    if len(varying) != 1:
        raise L0FusionError(
            f"{table.source} seems to be in the long layout, with names in {found['name_column']!r}, "
            "but its column of values is unclear. Keep one numeric column that varies within an ID."
        )
    return varying[0]
