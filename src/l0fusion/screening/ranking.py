"""Picking the features with the largest scores."""

import threading

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints


def largest(values: Floats, count: int) -> Ints:
    """Give the rising positions of the `count` largest positive values. Ties go to the first."""
    threshold = np.partition(values, -count)[-count] if 0 < count < len(values) else 0.0
    candidates = np.flatnonzero((values >= threshold) & (values > 0))
    return np.sort(candidates[np.argsort(-values[candidates], kind="stable")[:count]])


class Largest:
    """What `largest` would pick from values that come in parts, in any order and on any thread."""

    def __init__(self, count: int) -> None:
        self._count, self._lock = count, threading.Lock()
        self._parts: list[tuple[Ints, Floats]] = [(np.empty(0, np.int64), np.empty(0))]
        self._n_held, self._least = 0, 0.0

    def add(self, first: int, values: Floats) -> None:
        """Take the values of the positions from `first` on."""
        if len(at := np.flatnonzero(values >= self._least)):
            with self._lock:
                self._parts.append((first + at, values[at]))
                self._n_held += len(at)
                if self._n_held > 3 * self._count:
                    self._prune()

    def _prune(self) -> None:
        positions, values = (np.concatenate(own) for own in zip(*self._parts, strict=True))
        if 0 < self._count < len(values):
            within_reach = values >= np.partition(values, -self._count)[-self._count]
            positions, values = positions[within_reach], values[within_reach]
        rising = np.argsort(positions)
        kept = rising[largest(values[rising], self._count)]
        self._parts, self._n_held = [(positions[kept], values[kept])], len(kept)
        if len(kept) == self._count:
            self._least = float(values[kept].min(initial=np.inf))

    @property
    def top(self) -> float:
        return max(float(values.max(initial=0.0)) for _, values in self._parts)

    def outside(self, taken: Ints, count: int) -> Ints:
        """Give the `count` largest but for those `taken`. Room must have been asked for both."""
        with self._lock:
            self._prune()
            [(positions, values)] = self._parts
        return positions[largest(np.where(np.isin(positions, taken), 0.0, values), count)]
