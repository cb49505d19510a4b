"""Reading columns of the matrix, whatever its layout."""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, take_columns

_LARGEST_SHARE = 0.25


class ColumnCache:
    """Contiguous copies of the columns in use, which all folds share.

    In a wide row-major matrix, each entry of a column costs a cache miss.
    """

    def __init__(self, X: Floats) -> None:
        self._X = X
        room = 0 if X.flags.f_contiguous else int(_LARGEST_SHARE * X.shape[1])
        self._copies = np.empty((room, len(X)))
        self._slot = np.full(X.shape[1], -1)
        self._filled = 0

    def hold(self, columns: Ints) -> None:
        """Copy the columns that are new, if there is room. Not for use from several threads."""
        new = np.unique(columns[self._slot[columns] < 0])
        end = self._filled + len(new)
        if end <= len(self._copies):
            self._copies[self._filled : end] = take_columns(self._X, new).T
            self._slot[new], self._filled = np.arange(self._filled, end), end

    def take(self, rows: slice, columns: Ints) -> Floats:
        slots = self._slot[columns]
        if (slots < 0).any():
            return take_columns(self._X[rows], columns)
        return self._copies[slots, rows].T
