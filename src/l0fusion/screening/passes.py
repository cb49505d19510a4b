"""Single passes over the matrix, in blocks that threads share."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks
from l0fusion.numerics.parallel import thread_map

TILE_COLUMNS = 128
PRODUCT_COLUMNS = 2048


def products(X: Floats, vectors: Floats, threads: int) -> Floats:
    """Give `vectors @ X` in one pass over X."""
    result = np.empty((len(vectors), X.shape[1]))

    def fill(columns: slice) -> None:
        np.matmul(vectors, X[:, columns], out=result[:, columns])

    thread_map(fill, blocks(X.shape[1], PRODUCT_COLUMNS), threads)
    return result


def column_sums(
    X: Floats, shift: Floats, masks: Floats, bases: Floats, threads: int
) -> tuple[Floats, Floats]:
    """Give `masks @ (X − shift)²` and `bases @ (X − shift)`, from tiles that stay in the cache."""
    squares, loadings = np.zeros((len(masks), len(shift))), np.zeros((len(bases), len(shift)))

    def fill(columns: slice) -> None:
        for rows in blocks(len(X)):
            tile = X[rows, columns] - shift[columns]
            loadings[:, columns] += bases[:, rows] @ tile
            squares[:, columns] += masks[:, rows] @ np.square(tile, out=tile)

    thread_map(fill, blocks(len(shift), TILE_COLUMNS), threads)
    return squares, loadings


def largest(values: Floats, count: int) -> Ints:
    """Give the rising positions of the `count` largest positive values. Ties go to the first."""
    threshold = np.partition(values, -count)[-count] if 0 < count < len(values) else 0.0
    candidates = np.flatnonzero((values >= threshold) & (values > 0))
    return np.sort(candidates[np.argsort(-values[candidates], kind="stable")[:count]])
