"""The cells of `csv_text`, made by Arrow for whole columns: a table may have a million rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from l0fusion.numerics.arrays import Bools, Floats

# From about here, Arrow writes an exponent and Python does not.
_LARGEST = 1e9
_SMALL_NUMBERS = {
    r"e-(\d)$": r"e-0\1",
    r"0\.0000([1-9])(\d*)$": r"\1.\2e-05",
    r"0\.00000([1-9])(\d*)$": r"\1.\2e-06",
}
# Text that surely needs neither quotes nor a guard.
_PLAIN = r"^[A-Za-z0-9_][^,;\x22\r\n\t]*$"


def lines_of(columns: Sequence[Any], cell: Callable[[Any], str]) -> str:
    """Give the lines that `cell` would. It is called only for the unusual values."""
    texts = [_texts(column, cell) for column in columns]
    return "\n".join(pc.binary_join_element_wise(*texts, ",").to_pylist()) + "\n"


def _texts(column: Any, cell: Callable[[Any], str]) -> pa.Array:
    if not isinstance(column, np.ndarray):
        texts = pa.array(column, pa.string())
        is_unusual = ~pc.match_substring_regex(texts, _PLAIN).to_numpy(zero_copy_only=False)
    elif column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string())
    else:
        texts, is_unusual = _numbers(column.astype(np.float64) + 0.0), np.abs(column) >= _LARGEST
    unusual = [cell(column[at]) for at in np.flatnonzero(is_unusual).tolist()]
    return pc.replace_with_mask(texts, is_unusual, pa.array(unusual, pa.string()))


def _numbers(values: Floats) -> pa.Array:
    """Arrow and Python both write the shortest digits that read back, but lay them out apart."""
    texts = pa.array(values).cast(pa.string())
    texts = _changed(texts, np.isnan(values), lambda some: pa.repeat("", len(some)))
    is_whole = values == np.rint(values)
    texts = _changed(texts, is_whole, lambda some: pc.binary_join_element_wise(some, ".0", ""))
    return _changed(texts, ~is_whole & (np.abs(values) < 1e-4), _with_exponent)


def _changed(texts: pa.Array, where: Bools, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    return pc.replace_with_mask(texts, where, change(texts.filter(where))) if where.any() else texts


def _with_exponent(texts: pa.Array) -> pa.Array:
    for arrows, pythons in _SMALL_NUMBERS.items():
        texts = pc.replace_substring_regex(texts, arrows, pythons, max_replacements=1)
    return pc.replace_substring(texts, ".e", "e")
