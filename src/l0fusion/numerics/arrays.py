"""Array type names, and reading a large matrix in parts."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

BLOCK_ROWS = 2048


def blocks(length: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, length, size))
