"""Recognising the fitted rows in other files, from short hashes that hold no ID and no value."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from l0fusion.data.dataset import Dataset
from l0fusion.data.notes import Notes
from l0fusion.data.record import Fingerprint, Preparation
from l0fusion.data.wording import listed
from l0fusion.storage.files import checksum

_MOST_FEATURES, _MOST_HASHES = 12, 4096
# Values are rounded to a thousandth of themselves, which outlasts float32 and most exports.
_STEPS_PER_LOG = 1000
_FALSE_ALARMS = 1e-4
_HARM = "Groups cannot be confirmed on the training rows, which chose them."


def take_fingerprint(dataset: Dataset, features: Sequence[str]) -> Fingerprint:
    """Hash each row's outcome, covariates and some of the `features` that new files must have."""
    chosen = list(features[:_MOST_FEATURES])
    hashes, counts = np.unique(_hashes(dataset, chosen), return_counts=True)
    # Of many rows, those with the lowest hashes are a random sample that any subset shares.
    single = hashes[counts == 1]
    kept = single[:_MOST_HASHES]
    share = len(kept) / len(single) if len(single) else 1.0
    # Good and Turing: a new row equals a lone old one about as often as an old row has one twin.
    twins = 2 * (int((counts == 2).sum()) + bool((counts > 1).any())) / len(dataset.y)
    return Fingerprint(
        features=chosen,
        hashes=base64.b64encode(kept.astype("<u4").tobytes()).decode(),
        share=share,
        chance=min(1.0, share * twins + len(kept) / 2**32),
    )


def count_seen(fingerprint: Fingerprint, dataset: Dataset) -> int:
    """Estimate how many rows were fitted; 0 unless more match than coarse values explain."""
    stored = np.frombuffer(base64.b64decode(fingerprint.hashes), "<u4")
    n_matches = int(np.isin(stored, _hashes(dataset, fingerprint.features)).sum())
    expected = fingerprint.chance * len(dataset.y)
    if n_matches <= expected:
        return 0
    # Chernoff's bound on the Poisson tail.
    log_tail = n_matches * (1 + math.log(expected / n_matches)) - expected
    if log_tail > math.log(_FALSE_ALARMS):
        return 0
    return min(len(dataset.y), round(n_matches / fingerprint.share))


def find_overlap(
    preparation: Preparation, files: Sequence[Path], dataset: Dataset, notes: Notes
) -> tuple[list[str], int | None]:
    """Name the files that the fit read, and count its rows if the fingerprint can tell."""
    fitted = {file.sha256 for file in preparation.inputs}
    same = [Path(file).name for file in files if checksum(Path(file)) in fitted]
    stored, n_seen = preparation.fingerprint, None
    if stored and stored.hashes and set(stored.features) <= set(dataset.feature_names):
        n_seen = count_seen(stored, dataset)
    if n_seen:
        notes.warn(seen_warning(n_seen, len(dataset.y)))
    # One file of people may serve two cohorts, so with some files new the rows decide.
    elif len(same) == len(files) or (same and n_seen is None):
        notes.warn(f"The fit read the same {listed(same)}. {_HARM}")
    return same, n_seen


def seen_warning(n_seen: int, n_rows: int) -> str:
    return f"About {n_seen:,} of the {n_rows:,} rows were in the fit. {_HARM}"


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
