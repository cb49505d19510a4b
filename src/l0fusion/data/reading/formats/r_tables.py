"""R's .rds and .RData files: data frames, matrices, and vectors that lie beside a matrix."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from l0fusion.data.limits import check_size
from l0fusion.data.names import folded
from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats.parts import choose_part
from l0fusion.data.reading.formats.r_objects import Value, load
from l0fusion.data.reading.formats.typed import (
    add_labels,
    assemble,
    drop_declared_missing,
    mark_category,
)
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table, tidy
from l0fusion.data.wording import listed, shortened
from l0fusion.errors import L0FusionError

_SAVE = 'In R, save the table alone with saveRDS(as.data.frame(x), "x.rds").'
_DATES = {"Date", "POSIXct", "yearmon", "yearqtr", "dates", "ITime", "hms"}


def read_r(file: FileSettings, expected: set[str]) -> Table:
    """Read the chosen object, or the only one that can be meant."""
    path, notes = Path(file.path), Notes()
    try:
        whole, is_workspace = load(path, file.encoding)
    except (ValueError, IndexError, RecursionError) as error:
        raise L0FusionError(
            f"Cannot read {path.name} as R data: {shortened(str(error))}. {_SAVE}"
        ) from error
    found = list(_tables(whole, ""))
    if not found:
        held = f", only {listed(whole.attribute('names'))}" if is_workspace else ""
        raise L0FusionError(f"{path.name} holds no data frame or matrix{held}. {_SAVE}")
    names = [name or path.stem for name, _ in found]
    # Beside other files, `data.sheet` may be meant for those.
    if len(found) == 1 and not is_workspace:
        file = file.model_copy(update={"sheet": None})

    joined = {matrix for _, value in found for matrix in _outcome_matrices(value, expected)}

    def columns(number: int) -> list[str] | None:
        value = found[number][1]
        return None if value in joined else [name for name, _ in _columns(value, "", expected)]

    name, value = found[choose_part(file, "object", names, columns, expected, notes)]
    table = _table(file, value, expected)
    table.read_as += [f"object {name}"] if name else []
    table.notes += notes.notes
    if value.items and not _is_frame(value):
        parts = listed([part for part, _ in value.named_items()])
        table.notes.append(f"{path.name}: {parts} were put side by side, row by row.")
    return table


def _tables(value: Value, name: str) -> Iterator[tuple[str, Value]]:
    """Find the tables, also inside lists, under the names that R would use."""
    if _is_frame(value) or _is_matrix(value):
        yield name, value
    # A fitted model or a plot holds copies of its data.
    elif not {"call", "terms", "layers"} & {*value.attribute("names")}:
        if bundle := _bundle(value):
            yield name, bundle
        for key, item in value.named_items():
            yield from _tables(item, f"{name}${key}" if name else key)


def _is_frame(value: Value) -> bool:
    return value.items is not None and "data.frame" in value.attribute("class")


def _is_matrix(value: Value) -> bool:
    return value.cells is not None and len(value.attribute("dim")) == 2


def _bundle(value: Value) -> Value | None:
    """Gather list(x = matrix, y = vector), unless row names show that the rows differ."""
    items = [(key, item) for key, item in value.named_items() if item.cells is not None]
    lengths = Counter(_n_rows(item) for _, item in items if _n_rows(item) > 1)
    items = [each for each in items if lengths and _n_rows(each[1]) == lengths.most_common()[0][0]]
    orders = {tuple(names) for _, item in items if (names := _row_names(item))}
    if len(items) < 2 or len(orders) > 1:
        return None
    return Value(None, [item for _, item in items], {"names": Value([key for key, _ in items])})


def _outcome_matrices(value: Value, expected: set[str]) -> list[Value]:
    """Find a matrix such as glmnet's y: it has a role's name, and lies beside a wider one."""
    matrices = [] if _is_frame(value) else list(filter(_is_matrix, value.items or []))
    widest = max((matrix.attribute("dim")[1] for matrix in matrices), default=0)
    narrow = [matrix for matrix in matrices if matrix.attribute("dim")[1] < widest]
    return [matrix for matrix in narrow if folded(_dimension_names(matrix, 1)) & expected]


def _n_rows(value: Value) -> int:
    if value.cells is not None:
        return int((value.attribute("dim") or [len(value.cells)])[0])
    if value.items and _is_frame(value):
        return _n_rows(value.items[0])
    return len(value.items or [])


def _dimension_names(value: Value, axis: int) -> list[str]:
    both = value.attributes.get("dimnames", Value()).items or []
    return list(both[axis].cells or []) if axis < len(both) else []


def _row_names(value: Value) -> list[Any]:
    if value.cells is not None:
        return _dimension_names(value, 0) or value.attribute("names")
    if not _is_frame(value):
        return next(filter(None, map(_row_names, value.items or [])), [])
    names = value.attribute("row.names")
    # R stores 1 to n as NA and n.
    return [] if names and names[0] is np.ma.masked else names


def _columns(value: Value, name: str, expected: set[str]) -> Iterator[tuple[str, Value]]:
    """Spread matrices and inner frames into vectors, named as by R's write.csv."""
    prefix = f"{name}." if name else ""
    if _is_matrix(value):
        n_rows, width = value.attribute("dim")
        given = _dimension_names(value, 1) or [
            f"{'' if name else 'V'}{j + 1}" for j in range(width)
        ]
        for j, own in enumerate(given):
            cells = value.cells[j * n_rows : (j + 1) * n_rows]
            yield name if name and width == 1 else prefix + own, Value(cells)
    elif _is_frame(value) or not name:
        bare = _outcome_matrices(value, expected)
        for own, item in value.named_items():
            yield from _columns(item, "" if item in bare else prefix + own, expected)
    else:
        yield name, value


def _table(file: FileSettings, value: Value, expected: set[str]) -> Table:
    source, every = Path(file.path).name, list(_columns(value, "", expected))
    n_rows = _n_rows(value if _is_frame(value) or not value.items else value.items[0])
    check_size(source, n_rows, len(every), 24)
    is_vector = [each.cells is not None and len(each.cells) == n_rows for _, each in every]
    columns = [(tidy(name), each) for (name, each), ok in zip(every, is_vector, strict=True) if ok]
    if names := _row_names(value):
        columns.insert(0, ("", Value(list(map(str, names)))))
    arrays = (_arrow(column) for _, column in columns)
    table = assemble(file, [name for name, _ in columns], arrays, n_rows, "R")
    if lists := [name for (name, _), ok in zip(every, is_vector, strict=True) if not ok]:
        table.notes.append(f"{source}: left out {listed(lists)}, which hold no plain vectors.")
    for index, (name, column) in enumerate(columns):
        if column.attribute("levels"):
            mark_category(table, index)
        if label := tidy(" ".join(map(str, column.attribute("label")))):
            table.labels[name] = label
        table.dates |= {name} if _DATES & {*column.attribute("class")} else set()
    drop_declared_missing(table, {name: _missing_ranges(column) for name, column in columns})
    add_labels(table, {name: _value_labels(column) for name, column in columns})
    return table


def _arrow(column: Value) -> pa.Array:
    if isinstance(column.cells, list):
        return pa.array(column.cells, pa.string())
    cells, is_missing = np.ma.getdata(column.cells), np.ma.getmaskarray(column.cells)
    if "integer64" in column.attribute("class"):
        cells = cells.astype(np.float64).view(np.int64)
        is_missing = cells == np.iinfo(np.int64).min
    if levels := column.attribute("levels"):
        return pa.array(levels).take(pa.array(np.where(is_missing, 1, cells) - 1, mask=is_missing))
    return pa.array(cells, mask=is_missing)


def _missing_ranges(column: Value) -> list[tuple[Any, Any]]:
    """Give those that haven keeps from SPSS."""
    ranges = [(value, value) for value in column.attribute("na_values")]
    ends = column.attribute("na_range")
    return [*ranges, (ends[0], ends[-1])] if ends else ranges


def _value_labels(column: Value) -> dict[Any, str]:
    """Give those that haven keeps from Stata and SPSS."""
    labels = column.attributes.get("labels", Value())
    return dict(zip(column.attribute("labels"), labels.attribute("names"), strict=False))
