"""A few vectors times a tile. BLAS would first repack the tile, which costs more than the sums."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.jit import inline_kernel, vector_kernel

# Twelve sums, of four columns and three vectors, fill the processor's registers.
_VECTORS_AT_ONCE = 3


@inline_kernel
def _multiply(lines: NDArray[Any], vectors: NDArray[Any], zero: Any, found: Floats) -> None:
    last = len(lines) - 1
    for first in range(0, len(lines), 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = lines[first], lines[second], lines[third], lines[fourth]
        for k in range(0, len(vectors), _VECTORS_AT_ONCE):
            u, v, w = vectors[k], vectors[k + 1], vectors[k + 2]
            au = av = aw = bu = bv = bw = cu = cv = cw = du = dv = dw = zero
            for i in range(len(u)):
                au, av, aw = au + a[i] * u[i], av + a[i] * v[i], aw + a[i] * w[i]
                bu, bv, bw = bu + b[i] * u[i], bv + b[i] * v[i], bw + b[i] * w[i]
                cu, cv, cw = cu + c[i] * u[i], cv + c[i] * v[i], cw + c[i] * w[i]
                du, dv, dw = du + d[i] * u[i], dv + d[i] * v[i], dw + d[i] * w[i]
            found[k, first], found[k + 1, first], found[k + 2, first] = au, av, aw
            found[k, second], found[k + 1, second], found[k + 2, second] = bu, bv, bw
            found[k, third], found[k + 1, third], found[k + 2, third] = cu, cv, cw
            found[k, fourth], found[k + 1, fourth], found[k + 2, fourth] = du, dv, dw


@vector_kernel
def _multiply_single(lines: NDArray[Any], vectors: NDArray[Any], found: Floats) -> None:
    _multiply(lines, vectors, np.float32(0.0), found)


@vector_kernel
def _multiply_double(lines: NDArray[Any], vectors: NDArray[Any], found: Floats) -> None:
    _multiply(lines, vectors, 0.0, found)


def multiply(vectors: NDArray[Any], columns: NDArray[Any]) -> Floats:
    """Give `vectors @ columns`, summed in the precision of these column-major `columns`."""
    count = -(-len(vectors) // _VECTORS_AT_ONCE) * _VECTORS_AT_ONCE
    padded = np.zeros((count, len(columns)), columns.dtype)
    padded[: len(vectors)] = vectors
    found, lines = np.empty((count, columns.shape[1])), columns.T.view(np.ndarray)
    # A mapped file is read-only, and a kernel has one signature.
    lines.flags.writeable = False
    (_multiply_single if columns.dtype == np.float32 else _multiply_double)(lines, padded, found)
    return found[: len(vectors)]
