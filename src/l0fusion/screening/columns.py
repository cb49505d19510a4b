"""Reading columns of the matrix, whatever its layout."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks
from l0fusion.numerics.matrix import Matrix

_LARGEST_SHARE = 0.25
_COLUMNS_PER_COPY = 1024


class ColumnCache:
    """Contiguous copies of the columns in use, which all folds share.

    In a wide row-major matrix, each entry of a column costs a cache miss.
    """

    def __init__(self, X: Matrix) -> None:
        self._X = X
        room = 0 if X.stored.flags.f_contiguous else int(_LARGEST_SHARE * X.shape[1])
        self._copies = np.empty((room, len(X)), X.stored.dtype)
        # Slots are numbered from 1, so that a column that is not held costs no memory.
        self._slot = np.zeros(X.shape[1], np.int64)
        self._filled = 0

    def hold(self, columns: Ints) -> None:
        """Copy the columns that are new, if there is room. Not for use from several threads."""
        new = np.unique(columns[self._slot[columns] == 0])
        end = self._filled + len(new)
        if end <= len(self._copies):
            free = self._copies[self._filled : end]
            for part in blocks(len(new), _COLUMNS_PER_COPY):
                free[part] = self._X[:, new[part]].T
            self._slot[new], self._filled = np.arange(self._filled, end) + 1, end

    def take(self, rows: slice, columns: Ints) -> Floats:
        slots = self._slot[columns]
        if not slots.all():
            return self._X[rows, columns]
        return np.asarray(self._copies[slots - 1, rows].T, np.float64)
