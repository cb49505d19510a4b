"""Reading columns of the matrix, whatever its layout."""

import threading

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints, blocks
from l0fusion.numerics.matrix import Matrix
from l0fusion.numerics.pages import is_large_file

_LARGEST_SHARE = 0.25
# The room for a wide matrix. When it is full, the cache starts again.
_MOST_COLUMNS = 8000
_COLUMNS_PER_COPY = 512


class ColumnCache:
    """Contiguous copies of the columns in use, which all folds share.

    In a wide row-major matrix each entry of a column costs a cache miss, and in a large file each
    column costs a call to the system.
    """

    def __init__(self, X: Matrix) -> None:
        self._X, self._lock = X, threading.Lock()
        is_quick = X.stored.flags.f_contiguous and not is_large_file(X.stored)
        room = 0 if is_quick else min(int(_LARGEST_SHARE * X.shape[1]), _MOST_COLUMNS)
        self._copies = np.empty((room, len(X)), X.stored.dtype)
        self._held, self._slots = np.empty((2, 0), np.int64)

    def hold(self, columns: Ints) -> None:
        """Copy the columns that are new, if there is room."""
        if len(columns := np.unique(columns)) > len(self._copies):
            return
        with self._lock:
            new = np.setdiff1d(columns, self._held, assume_unique=True)
            if len(self._held) + len(new) > len(self._copies):
                new, self._held, self._slots = columns, self._held[:0], self._slots[:0]
            slots = len(self._held) + np.arange(len(new))
            for part in blocks(len(new), _COLUMNS_PER_COPY):
                self._copies[slots[part]] = self._X[:, new[part]].T
            order = np.argsort(held := np.append(self._held, new))
            self._held, self._slots = held[order], np.append(self._slots, slots)[order]

    def take(self, rows: slice, columns: Ints) -> Floats:
        with self._lock:
            places = np.searchsorted(self._held, columns)
            if (places < len(self._held)).all() and (self._held[places] == columns).all():
                return np.asarray(self._copies[self._slots[places], rows].T, np.float64)
        return self._X[rows, columns]
