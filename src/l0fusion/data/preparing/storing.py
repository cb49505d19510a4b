"""The one copy of the features that is made: the prepared matrix, in column-major order."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from l0fusion.data import limits
from l0fusion.data.matrix_file import mapped, write_matrix
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Work
from l0fusion.data.scratch import check_disk


def _is_large(work: Work) -> bool:
    return work.is_fit and limits.is_large(len(work), len(work.features))


def _precision(work: Work) -> np.dtype[Any]:
    """Unscaled ratios may lie beyond the range of single precision."""
    is_unscaled_ratio = work.record.divisors and work.record.preprocess.scale == "none"
    is_single = work.is_single and _is_large(work) and not is_unscaled_ratio
    return np.dtype(np.float32 if is_single else np.float64)


def check_room(work: Work) -> None:
    """The rows, the features and their precision are now known, and most passes still to come."""
    if work.destination or _is_large(work):
        size = len(work) * len(work.features) * _precision(work).itemsize
        check_disk(work.reader.source(work.features[0]), size)


def store(work: Work, parts: Iterator[Part]) -> None:
    """Make `work.X`, and `work.stored`, which reads the same cells without mapping them."""
    shape, dtype = (len(work), len(work.features)), _precision(work)
    if not (work.destination or _is_large(work)):
        work.X = work.stored = work.matrix(parts, len(work.features))
        return
    source = work.reader.source(work.features[0])
    matrix = write_matrix((part.values for part in parts), shape, dtype, source, work.destination)
    work.X, work.stored = mapped(matrix), matrix
