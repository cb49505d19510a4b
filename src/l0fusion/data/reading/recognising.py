"""Reading files for a prediction, whose form nobody states: the model's names reveal it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from l0fusion.data.limits import WIDEST_LONG
from l0fusion.data.names import NameIndex, folded, repeated, unnumbered
from l0fusion.data.reading import layout
from l0fusion.data.reading.formats import check_file, check_header, read_table
from l0fusion.data.reading.loading import label_columns, ready_to_join
from l0fusion.data.reading.pivoting import RowTest, factorised, row_per_sample
from l0fusion.data.reading.strays import without_strays
from l0fusion.data.record import Preparation
from l0fusion.data.rules import parse_rules
from l0fusion.data.settings import FileSettings, ReadOptions
from l0fusion.data.table import SEPARATED, Table
from l0fusion.errors import L0FusionError
from l0fusion.storage.files import checksum

_FORM = set(ReadOptions.model_fields) - {"id"}


def readings(preparation: Preparation, paths: Sequence[Path]) -> Iterator[list[FileSettings]]:
    """Give the ways to read the files: with the options of the fit, if any, then with none."""
    for path in paths:
        check_file(path)
        check_header(FileSettings(path=str(path)))
    paths = list(dict.fromkeys(paths))
    stored = [
        FileSettings(path=str(path), **options.model_dump(include=set(ReadOptions.model_fields)))
        for number, path in enumerate(paths)
        for options in _stored_options(preparation, path, number, len(paths))
    ]
    if any(file.model_dump(include=_FORM, exclude_defaults=True) for file in stored):
        yield stored
    ids = {file.path: file.id for file in stored}
    yield [FileSettings(path=path, id=name) for path, name in ids.items()]


def _stored_options(
    preparation: Preparation, path: Path, number: int, count: int
) -> Sequence[ReadOptions]:
    """Take the options of the fit's file with the same content, name or place in the list.

    A workbook has one set of options for each sheet that was read.
    """
    entries, widths = defaultdict(list), {}
    for stored, file in zip(preparation.inputs, preparation.data.resolved_files(), strict=True):
        entries[stored.sha256, stored.name].append(file)
        widths[stored.sha256, stored.name] = stored.n_columns
    # To hash reads the whole file, and only helps where the fit's files were read differently.
    options = set(ReadOptions.model_fields)
    forms = {str([file.model_dump(include=options) for file in own]) for own in entries.values()}
    if len(entries) > 1 and len(forms) == 1:
        return next(iter(entries.values()))
    digest = checksum(path) if len(forms) > 1 else None
    fits = [key for key in entries if key[0] == digest]
    fits += [key for key in entries if key[1] == path.name]
    fits += [list(entries)[number]] if count == len(entries) else []
    if fits:
        return entries[fits[0]]
    # A lone file can only stand for the one that had the features.
    widest = max(entries, key=lambda key: widths[key], default=None)
    return entries[widest] if widest and count == 1 else [preparation.data]


def read_new_tables(
    preparation: Preparation, files: list[FileSettings], wanted: RowTest, to_predict: bool
) -> list[Table]:
    """Read each file to one row per sample."""
    roles = folded(preparation.column_names - set(preparation.feature_names))
    roles |= folded(rule.column for rule in parse_rules(preparation.data.keep) if rule.column)
    features = folded([*preparation.feature_names, *preparation.sparse_features])
    features |= set(map(unnumbered, features))
    roles -= features
    stored = preparation.data.resolved_files()
    id_names = [name for file in preparation.inputs if (name := file.id_column)]
    id_names += [name for file in stored if (name := file.id)]
    value_names = [name for file in stored if (name := file.value_column)]
    turned = [file for file in stored if file.layout == "samples_in_columns"]
    name_columns = [name for file in turned if (name := file.name_column)]
    expected = roles | features | folded(id_names + value_names + name_columns)
    tables = []
    for number, file in enumerate(files):
        table = layout.without_clutter(_read(file, expected, preparation), preparation.column_names)
        table = _with_array_names(table, preparation)
        if len(files) == len(preparation.inputs):
            table = _with_vector_name(table, Path(preparation.inputs[number].name), expected)
        index = NameIndex(table.names, table.source)
        file = file.model_copy(update={"id": _first_found(index, [file.id or "", *id_names])})
        if file.layout == "samples_in_rows" and not table.is_array:
            value_column = _first_found(index, value_names)
            name_column = _first_found(index, name_columns)
            found = _layout(table, file.id, name_column, value_column, features, roles)
            file = file.model_copy(update=found)
            if file.layout == "samples_in_columns":  # Such a header is read in its own way.
                table = layout.without_clutter(_read(file, expected, preparation), ())
        tables.append(layout.one_row_per_sample(table, file, roles, wanted))
    outcome = None if to_predict else preparation.outcome
    tables = without_strays(tables, preparation.data.keep, outcome)
    if len(tables) == 1:
        return tables
    return ready_to_join(tables, [preparation.data.id] * len(tables), preparation.data.stacking)


def _read(file: FileSettings, expected: set[str], preparation: Preparation) -> Table:
    """The fit's thousands separator may be the decimal mark of a file with another delimiter."""
    as_text = label_columns(preparation.data)
    table = read_table(file, expected, as_text)
    form = table.read_as[0]
    is_known = any(stored.read_as.startswith(form) for stored in preparation.inputs)
    if file.thousands and form.endswith(SEPARATED) and not is_known:
        plain = file.model_copy(update={"thousands": None, "decimal": None})
        return read_table(plain, expected, as_text)
    return table


def _first_found(index: NameIndex, names: list[str]) -> str | None:
    return next(filter(None, map(index.find, names)), None)


def _with_array_names(table: Table, preparation: Preparation) -> Table:
    """A matrix has no names, so only its width can show that it is the one the model knows."""
    if table.array_columns is None:
        return table
    known = {
        file.array_columns: file.array_names for file in preparation.inputs if file.array_columns
    }
    if not known:
        known = {len(preparation.feature_names): preparation.feature_names}
        table.notes.append(
            f"{table.source} has no names: its columns were taken as the features, in order."
        )
    if table.array_columns not in known:
        raise L0FusionError(
            f"{table.source} has {table.array_columns:,} unnamed columns, but the model was fitted "
            f"to {next(iter(known)):,}. Give one row per sample, and the same columns."
        )
    given = {f"x{number}": name for number, name in enumerate(known[table.array_columns], 1)}
    return replace(table, names=[given.get(name, name) for name in table.names])


def _with_vector_name(table: Table, fitted: Path, expected: set[str]) -> Table:
    """A vector is named after its file, so an unknown one stands for the fit's in its place."""
    is_vector = table.is_array and table.names == [Path(table.source).stem]
    if not is_vector or folded(table.names) & expected or not folded([fitted.stem]) & expected:
        return table
    table.notes.append(f"{table.source} was taken for {fitted.name}, by its place among the files.")
    return replace(table, names=[fitted.stem])


def _layout(
    table: Table,
    id_name: str | None,
    stated_names: str | None,
    value_column: str | None,
    features: set[str],
    roles: set[str],
) -> dict[str, str]:
    """Look for the model's names: in the header, down the first column, or repeated in a column."""
    header = folded(table.names)
    if header & features:
        return {}
    first = table.names.index(stated_names) if stated_names else layout.feature_name_column(table)
    # In a long table every name repeats; in a peak table only those that the fit numbered.
    twice = folded(repeated(table.spelled(first)))
    is_unique = twice <= {unnumbered(name) for name in features if unnumbered(name) != name}
    if is_unique and not header & roles and _holds_names(table, first, features | roles):
        return {"layout": "samples_in_columns", "name_column": table.names[first]}
    columns = [
        j
        for j, name in enumerate(table.names[:WIDEST_LONG])
        if name and name not in table.row_names
    ]
    others = [
        j for j in columns if table.names[j] != id_name and table.names[j].casefold() not in roles
    ]
    name_column = next((j for j in others if _holds_names(table, j, features)), None)
    ids = [j for j in columns if j != name_column and id_name in (None, table.names[j])]
    if name_column is None or not ids or not repeated(table.spelled(ids[0])):
        return {}
    candidates = [j for j in others if j not in (name_column, ids[0])]
    return {
        "layout": "long",
        "id": table.names[ids[0]],
        "name_column": table.names[name_column],
        "value_column": value_column or _value_column(table, ids[0], candidates),
    }


def _holds_names(table: Table, column: int, names: set[str]) -> bool:
    cells = folded(set(table.spelled(column)))
    return 2 * len(cells & names) >= min(len(cells), len(names))


def _value_column(table: Table, id_column: int, candidates: list[int]) -> str:
    _, sample = factorised(table, table.spelled(id_column), "ID")
    numeric = [j for j in candidates if not np.isnan(table.values[:, j]).all()]
    varying = [table.names[j] for j in numeric if row_per_sample(table, j, sample) is None]
    if len(varying) != 1:
        raise L0FusionError(
            f"{table.source} seems to be in the long layout, but its column of values is unclear. "
            "Keep just one numeric column that varies within an ID."
        )
    return varying[0]
