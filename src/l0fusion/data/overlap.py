"""Recognising the fitted samples in new files: by their IDs, and by their values, also rounded."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from l0fusion.data.dataset import Dataset
from l0fusion.data.record_parts import Fingerprint, StoredRows
from l0fusion.numerics.arrays import Floats

_MOST_FEATURES, _MOST_COVARIATES, _MOST_QUERIES = 10, 3, 2000
_FEWEST_PAIRS, _AGREEMENT = 10, 0.35
# A copy is this many times as far from its original as from the next row. The first is float32's.
_RATIOS = (1e-5, 0.02, 0.1, 0.3, 0.6)
_FALSE_ALARMS = 1e-4
_STEPS_PER_LOG = 1000


class Overlap(NamedTuple):
    """The rows that were fitted, those known by their ID, and IDs that name other people."""

    n_seen: int
    n_by_id: int = 0
    n_namesakes: int = 0


@dataclass(frozen=True)
class Rows:
    """Samples as they are compared. `values` has `n_features`, any covariates and the outcome."""

    ids: list[str]
    values: Floats
    n_features: int

    @classmethod
    def of(cls, ids: Sequence[str], X: Floats, covariates: Floats, y: Floats) -> Self:
        X = X[:, :_MOST_FEATURES]
        return cls(list(ids), np.column_stack([X, covariates[:, :_MOST_COVARIATES], y]), X.shape[1])

    @classmethod
    def from_stored(cls, stored: StoredRows) -> Self:
        values = np.frombuffer(base64.b64decode(stored.values), "<f8")
        return cls(stored.ids, values.reshape(len(stored.ids), -1), stored.n_features)

    def stored(self, members: list[str]) -> StoredRows:
        values = base64.b64encode(self.values.astype("<f8").tobytes()).decode()
        return StoredRows(members=members, ids=self.ids, values=values, n_features=self.n_features)


def find_overlap(fitted: Rows, new: Rows, have_ids: bool) -> Overlap:
    """Count the new rows that were fitted. Unless both `have_ids`, the IDs are row numbers."""
    spread = fitted.values.std(axis=0)
    columns = np.flatnonzero((spread > 0) & np.isfinite(new.values).all(axis=0))
    old, values = (rows.values[:, columns] / spread[columns] for rows in (fitted, new))
    features = columns < fitted.n_features
    # The outcome or a covariate may have been recoded, so the features are also tried alone.
    n_copies = _count_copies(old, values) or _count_copies(old[:, features], values[:, features])

    places = {key.casefold(): row for row, key in enumerate(fitted.ids)}
    rows = [row for row, key in enumerate(new.ids) if key.casefold() in places]
    twins = [places[new.ids[row].casefold()] for row in rows]
    if len(rows) < _FEWEST_PAIRS:
        are_same = have_ids
    else:
        # Two cohorts are often both numbered from 1, and both sorted by their outcome.
        compared = features if features.any() else ~features
        are_same = _agree(old[twins][:, compared], values[rows][:, compared])
    n_by_id = len(rows) if are_same else 0
    return Overlap(max(n_copies, n_by_id), n_by_id * have_ids, (len(rows) - n_by_id) * have_ids)


def _agree(first: Floats, second: Floats) -> bool:
    """Tell whether paired rows have like ranks, as those of people who were measured again do."""
    from scipy.stats import rankdata

    first, second = (rankdata(each, axis=0) - (len(each) + 1) / 2 for each in (first, second))
    size = np.linalg.norm(first) * np.linalg.norm(second)
    # By Fisher's z, one column of unrelated values passes this once in a thousand times.
    by_chance = math.tanh(3.2 / math.sqrt(len(first) - 3))
    return bool(np.sum(first * second) > size * max(_AGREEMENT, by_chance))


def _count_copies(old: Floats, new: Floats) -> int:
    """Count the rows that lie much nearer to one fitted row than to any other, beyond chance.

    That ratio of distances depends neither on the rounding's form nor on how dense the rows lie.
    The fitted rows, each against the rest, show how often it is small by chance.
    """
    from scipy.spatial import KDTree

    if not new.size or len(old) < 3:
        return 0
    tree = KDTree(old)
    own = _ratios(tree.query(old[:: 1 + len(old) // _MOST_QUERIES], [2, 3])[0])
    found = _ratios(tree.query(new[:: 1 + len(new) // _MOST_QUERIES], [1, 2])[0])
    ties = [np.square(np.unique(each, return_counts=True)[1] / len(old)).sum() for each in old.T]
    equal_by_chance = len(old) * math.prod(tie - 1 / len(old) for tie in ties)
    # On a line, the chance is in proportion to the ratio; with more columns it falls faster.
    slope = (np.sum(own <= 0.5) + 1) / len(own) / 0.5
    tests = []
    for ratio in _RATIOS:
        n_own, n_found = int(np.sum(own <= ratio)), int(np.sum(found <= ratio))
        chance = max(2 * (n_own + bool(n_own)) / len(own), slope * ratio, 2 * equal_by_chance)
        tests.append((_log_tail(n_found, chance * len(found)), n_found))
    log_tail, n_found = min(tests)
    return round(n_found * len(new) / len(found)) if log_tail < math.log(_FALSE_ALARMS) else 0


def _ratios(distances: Floats) -> Floats:
    nearest, second = distances.T
    return np.divide(nearest, second, out=np.ones(len(nearest)), where=second > 0)


def _log_tail(count: int, expected: float) -> float:
    """Give Chernoff's bound on the chance of so large a Poisson count."""
    return count * (1 + math.log(expected / count)) - expected if count > expected else 0.0


def count_hashed(fingerprint: Fingerprint, dataset: Dataset) -> int:
    """Count the rows whose hashes an older model.json holds; 0 unless chance cannot explain it."""
    stored = np.frombuffer(base64.b64decode(fingerprint.hashes), "<u4")
    n_matches = int(np.isin(stored, _hashes(dataset, fingerprint.features)).sum())
    if _log_tail(n_matches, fingerprint.chance * len(dataset.y)) > math.log(_FALSE_ALARMS):
        return 0
    return min(len(dataset.y), round(n_matches / fingerprint.share))


def _hashes(dataset: Dataset, features: Sequence[str]) -> NDArray[np.uint32]:
    X = dataset.X[:, [dataset.feature_names.index(name) for name in features]]
    state = np.zeros(len(dataset.y), dtype=np.uint64)
    for column in (dataset.y, *dataset.covariates.T, *X.T):
        # The half step keeps 1, whose log is 0, off a boundary.
        step = np.floor(_STEPS_PER_LOG * np.log(np.maximum(np.abs(column), 1e-300)) + 0.5)
        state += (3 * step + np.sign(column)).astype(np.int64).view(np.uint64)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # splitmix64's
            state = (state ^ (state >> np.uint64(29))) * np.uint64(factor)
    return (state >> np.uint64(32)).astype(np.uint32)
