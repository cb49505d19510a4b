"""The weighted products of a few long columns. On so thin a matrix BLAS mostly moves data."""

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.jit import inner_kernel, vector_kernel

# A tile of this many rows stays in the processor's nearest caches.
_TILE_ROWS = 256


def thin_gram(columns: Floats, roots: Floats) -> Floats:
    """Give the products (L, d, d) of `columns` (L, d, n) times the rows' `roots` (L, n)."""
    width = columns.shape[1]
    padded = -(-width // 3) * 3
    grams = np.zeros((len(columns), padded, padded))
    _add_products(columns, roots, np.zeros((padded, _TILE_ROWS)), grams)
    return grams[:, :width, :width]


@inner_kernel
def _add_block(tile: Floats, n_rows: int, a: int, b: int, gram: Floats) -> None:
    """Add three columns' products with three others. The nine sums stay in registers."""
    x0, x1, x2, y0, y1, y2 = tile[a], tile[a + 1], tile[a + 2], tile[b], tile[b + 1], tile[b + 2]
    s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
    for i in range(n_rows):
        s00, s01, s02 = s00 + x0[i] * y0[i], s01 + x0[i] * y1[i], s02 + x0[i] * y2[i]
        s10, s11, s12 = s10 + x1[i] * y0[i], s11 + x1[i] * y1[i], s12 + x1[i] * y2[i]
        s20, s21, s22 = s20 + x2[i] * y0[i], s21 + x2[i] * y1[i], s22 + x2[i] * y2[i]
    sums = s00, s01, s02, s10, s11, s12, s20, s21, s22
    for at in range(9):
        gram[a + at // 3, b + at % 3] += sums[at]


@vector_kernel
def _add_products(columns: Floats, roots: Floats, tile: Floats, grams: Floats) -> None:
    for model in range(len(columns)):
        gram = grams[model]
        for first in range(0, columns.shape[2], _TILE_ROWS):
            own_roots = roots[model, first : first + _TILE_ROWS]
            for line in range(columns.shape[1]):
                column = columns[model, line, first : first + _TILE_ROWS]
                for i in range(len(own_roots)):
                    tile[line, i] = column[i] * own_roots[i]
            for a in range(0, len(tile), 3):
                for b in range(0, a + 1, 3):
                    _add_block(tile, len(own_roots), a, b, gram)
        for a in range(len(gram)):
            for b in range(a):
                gram[b, a] = gram[a, b]
