"""The matrix of features as it is stored, which may be in single precision and on the disk."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import BLOCK_ROWS, Bools, Floats, Ints, blocks
from l0fusion.numerics.pages import is_large_file, read_ahead, release
from l0fusion.numerics.passes import InOrder, Tile, scan

# From so many cells, a matrix keeps its single precision, and its rows are never copied.
LARGE_CELLS = 2**24
_CELLS_PER_BLOCK = 1_000_000
# Reading one column of a file can map megabytes around it.
_COLUMNS_PER_READ = 64
# For more vectors than this, BLAS is as quick as our kernel.
_FEW_VECTORS = 40

# Numbers in the precision of the stored matrix.
Rough = NDArray[Any]


def _take(X: Rough, rows: slice | Ints | Bools, columns: Ints) -> Rough:
    if not isinstance(rows, slice) and len(X) > BLOCK_ROWS:
        return X[np.ix_(rows, columns)]
    if not isinstance(rows, slice):
        return _take(X, slice(None), columns)[rows]
    # `take` is several times faster than indexing, but would copy a matrix of another layout.
    part = X[rows]
    return part.take(columns, axis=1) if part.flags.c_contiguous else part[:, columns]


class Matrix:
    """Some rows, or all, of a stored array. Indexing gives doubles, as an array of them would.

    The passes over all columns work in the stored precision, which is enough to rank features.
    """

    ndim = 2
    # NumPy's operators are not to turn this into an array, which would copy it.
    __array_ufunc__ = None

    def __init__(self, stored: Rough, rows: Ints | None = None) -> None:
        self.stored, self._rows = stored, rows
        self.shape = len(stored if rows is None else rows), stored.shape[1]

    @classmethod
    def of(cls, X: Any) -> "Matrix":
        if isinstance(X, Matrix):
            return X
        X = np.asarray(X)
        return cls(X if X.dtype == np.float32 and X.size >= LARGE_CELLS else np.asarray(X, float))

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def is_large(self) -> bool:
        return self.stored.size >= LARGE_CELLS

    def __getitem__(self, key: Any) -> Floats:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        rows = rows if self._rows is None else self._rows[rows]
        if isinstance(columns, slice) or np.ndim(columns) == 0:
            if not is_large_file(self.stored):
                return np.asarray(self.stored[rows, columns], np.float64)
            found = np.array(self.stored[rows, columns], np.float64)
            release(self.stored)
            return found
        columns = np.asarray(columns)
        columns = np.flatnonzero(columns) if columns.dtype == bool else columns.astype(np.int64)
        if not is_large_file(self.stored):
            return np.asarray(_take(self.stored, rows, columns), np.float64)
        found = np.empty((len(np.arange(len(self.stored))[rows]), len(columns)), order="F")
        for run in np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1):
            read_ahead(self.stored[:, run[0] : run[-1] + 1] if len(run) else self.stored[:0])
        for part in blocks(len(columns), _COLUMNS_PER_READ):
            found[:, part] = _take(self.stored, rows, columns[part])
            release(self.stored)
        return found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self[:, :], dtype, copy=copy)

    def __matmul__(self, coef: Floats) -> Floats:
        """Give Xβ in double precision. A sparse β reads only its own columns."""
        coef = np.asarray(coef)
        is_used = np.count_nonzero(np.atleast_2d(coef.T), axis=0) > 0
        if np.count_nonzero(is_used) * len(self) <= _CELLS_PER_BLOCK:
            return self[:, is_used] @ coef[is_used]
        sums = InOrder(np.zeros((len(self), *coef.shape[1:])))

        def add(tile: Tile) -> None:
            used = slice(None) if is_used[tile.columns].all() else is_used[tile.columns]
            part = np.asarray(tile.values[:, used], np.float64) @ coef[tile.columns][used]
            sums.add(tile, part if self._rows is None else part[self._rows])

        self.scan(add)
        return sums.total

    def subset(self, rows: Ints) -> Self:
        if self.is_large:
            return type(self)(self.stored, rows if self._rows is None else self._rows[rows])
        X = self.stored
        return type(self)(X.T.take(rows, axis=1).T if X.flags.f_contiguous else X[rows])

    def of_tile(self, tile: Tile) -> Rough:
        """Give this matrix's rows of a tile."""
        return tile.values if self._rows is None else tile.values.T.take(self._rows, axis=1).T

    def copied(self, change: Callable[[Rough], Rough] = lambda columns: columns) -> Rough:
        """Give an array of its own in the stored precision, whose columns `change` has made."""
        is_by_row = self.stored.flags.c_contiguous
        copy = np.empty(self.shape, self.stored.dtype, order="C" if is_by_row else "F")

        def fill(tile: Tile) -> None:
            copy[:, tile.columns] = change(self.of_tile(tile))

        self.scan(fill)
        return copy

    def scan(self, visit: Callable[[Tile], None], threads: int = 1) -> None:
        scan(self.stored, visit, threads)

    @cached_property
    def varies(self) -> Bools:
        """Mark the columns that are not constant. The first rows settle it for most."""
        found = np.empty(self.shape[1], np.bool_)

        def fill(tile: Tile) -> None:
            values = self.of_tile(tile)
            differs = (values[:8] != values[:1]).any(axis=0)
            differs[~differs] = (values[:, ~differs] != values[:1, ~differs]).any(axis=0)
            found[tile.columns] = differs

        self.scan(fill)
        return found

    def on_stored_rows(self, vectors: Floats) -> Floats:
        """Give vectors whose products with the stored columns are those of `vectors` with ours."""
        if self._rows is None:
            return vectors
        spread = np.zeros((len(vectors), len(self.stored)))
        np.add.at(spread.T, self._rows, vectors.T)
        return spread

    def _rounded(self, vectors: Floats) -> tuple[Rough, Floats]:
        """Give the vectors in the stored precision, in the units that keep them in its range."""
        units = np.ldexp(1.0, np.frexp(np.abs(vectors).max(axis=1, keepdims=True, initial=0))[1])
        return (vectors / units).astype(self.stored.dtype, copy=False), units

    def times(self, vectors: Rough, columns: Rough) -> Floats:
        """Give `vectors @ columns` for a tile, or for what was made of one, in its precision."""
        is_few = 1 < len(vectors) <= _FEW_VECTORS and len(columns) <= BLOCK_ROWS
        if self.is_large and is_few and columns.flags.f_contiguous:
            from l0fusion.numerics.product_kernel import multiply

            return multiply(vectors, columns)
        return np.asarray(vectors @ columns, np.float64)

    def use_products(
        self, vectors: Floats, use: Callable[[Tile, Floats], None], threads: int = 1
    ) -> None:
        """Hand `vectors @ X` to `use`, some columns at a time, so that it is never held whole."""
        rounded, units = self._rounded(self.on_stored_rows(vectors))
        self.scan(lambda tile: use(tile, self.times(rounded, tile.values) * units), threads)

    def products(self, vectors: Floats, threads: int = 1) -> Floats:
        """Give `vectors @ X`."""
        found = np.empty((len(vectors), self.shape[1]))

        def fill(tile: Tile, products: Floats) -> None:
            found[:, tile.columns] = products

        self.use_products(vectors, fill, threads)
        return found

    def combinations(
        self, coefs_of: Callable[[Tile], Floats], count: int, threads: int = 1
    ) -> Floats:
        """Give Xβ for `count` vectors β, which `coefs_of` gives a tile at a time."""
        sums = InOrder(np.zeros((count, len(self.stored))))

        def add(tile: Tile) -> None:
            rounded, units = self._rounded(coefs_of(tile))
            sums.add(tile, rounded @ tile.values.T * units)

        self.scan(add, threads)
        return sums.total if self._rows is None else sums.total[:, self._rows]

    def images(
        self, vectors: Floats, weights_of: Callable[[slice], Floats], threads: int = 1
    ) -> Floats:
        """Give X diag(w) Xᵀ times each vector, with weights w of its own, in one pass."""
        rounded, units = self._rounded(self.on_stored_rows(vectors))

        def coefs_of(tile: Tile) -> Floats:
            return self.times(rounded, tile.values) * (units * weights_of(tile.columns))

        return self.combinations(coefs_of, len(vectors), threads)


# What a likelihood reads its columns from.
Features = Floats | Matrix
