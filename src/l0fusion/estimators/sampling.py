"""Reading `sample_weight`, `groups` and a scikit-learn splitter."""

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from l0fusion.chain import Design
from l0fusion.errors import L0FusionError
from l0fusion.estimators.arrays import read_numbers, user_errors
from l0fusion.numerics.arrays import Floats, Ints


def read_weights(sample_weight: Any, n_samples: int) -> Floats | None:
    if sample_weight is None:
        return None
    given = [sample_weight] * n_samples if np.isscalar(sample_weight) else sample_weight
    weights = read_numbers(given, "sample_weight", n_samples, "finite numbers")
    if weights.ndim != 1:
        raise L0FusionError("sample_weight must have one number for each row.")
    if weights.min() < 0:
        raise L0FusionError("sample_weight has a negative value. Give such a row 0, or drop it.")
    if not weights.any():
        raise L0FusionError(
            "sample_weight is zero for all rows. At least one weight must be above 0."
        )
    return weights


def read_labels(given: Any, name: str, noun: str, n_samples: int) -> Ints | None:
    """Number the rows' clusters or sets."""
    if given is None:
        return None
    import pandas as pd

    labels = np.asarray(given)
    if labels.shape != (n_samples,):
        raise L0FusionError(f"{name} must name the {noun} of each of the {n_samples} rows.")
    codes = pd.factorize(labels, sort=labels.dtype != object or _are_text(labels))[0]
    if codes.min() < 0:
        raise L0FusionError(f"{name} has a missing value. Give the row its {noun}, or drop it.")
    return np.asarray(codes, np.int64)


def _are_text(labels: Any) -> bool:
    return all(isinstance(label, str) for label in labels)


def read_folds(cv: Any, design: Design, cluster: Ints | None) -> Ints:
    """Give each row the number of the split that tests it."""
    event, n = design.outcome.event, design.n_samples
    folds, times_tested = np.zeros((2, n), np.int64)
    with user_errors():
        splits = list(
            check_cv(cv).split(design.X.stored, design.y if event is None else event, cluster)
        )
    for number, (training, tested) in enumerate(splits, start=1):
        folds[tested] = number
        # A split that leaves rows out of both its parts counts as a fault, too.
        times_tested[tested] += 1 + (len(np.arange(n)[training]) + np.sum(folds == number) != n)
    if len(splits) < 2 or (times_tested != 1).any():
        raise L0FusionError(
            "cv must test each row once, and train on all others. Use a splitter such as KFold, "
            "GroupKFold or PredefinedSplit, or a number of folds."
        )
    if cluster is not None and len(set(zip(cluster, folds, strict=True))) > len(set(cluster)):
        warnings.warn(
            "cv splits some groups, so its errors are too low. Use GroupKFold.", stacklevel=6
        )
    return folds


def sampled(
    design: Design, weights: Floats | None, cluster: Ints | None, folds: Ints | None
) -> Design:
    """Add the sampling design. Rows of weight 0 leave the fit, and still count in the design."""
    outcome = replace(design.outcome, weights=weights, cluster=cluster)
    design, kept = replace(design, outcome=outcome), slice(None) if weights is None else weights > 0
    if weights is not None and not weights.all():
        size = np.full(design.n_samples, outcome.n_units)
        design = replace(design, outcome=replace(outcome, stratum_size=size)).subset(weights > 0)
    elif weights is not None:
        design = replace(design, outcome=replace(outcome, weights=weights / weights.mean()))
    if folds is None:
        return design
    renumbered = np.unique(folds[kept], return_inverse=True)[1] + 1
    return replace(design, outcome=replace(design.outcome, given_fold=renumbered))


def as_counts(design: Design) -> Design:
    """Where the weights are whole multiples of the least, make them count as so many rows."""
    if (weights := design.outcome.weights) is None:
        return design
    counts = weights / weights.min()
    if np.abs(counts - counts.round()).max() > 1e-9 or counts.max() > 1e6:
        return design
    return replace(design, outcome=replace(design.outcome, weights=counts.round()))


def with_copies_merged(design: Design) -> Design:
    """Under the user's folds, make a row's copies within a fold one row of their summed weight.

    So whole weights equal repeated rows, as scikit-learn expects. The rows keep their order.
    """
    outcome = design.outcome
    if outcome.given_fold is None or outcome.within is not None:
        return design
    if (original := _originals(design)) is None:
        return design
    places = [part for name, part in outcome.parts.items() if name in ("cluster", "given_fold")]
    keys = np.column_stack([original, *places])
    _, first, key_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    rows, row_of = np.unique(first[key_of], return_inverse=True)
    weights, merged = np.bincount(row_of, outcome.weights_of()), design.subset(rows)
    changed = {"weights": weights / weights.mean(), "given_fold": outcome.given_fold[rows]}
    return replace(merged, outcome=replace(merged.outcome, **changed))


def _originals(design: Design) -> Ints | None:
    """Give the first row that each row is a copy of, or None if there are no copies.

    Rows count as copies only if they cannot be alike by chance: every two that share the feature
    with the most values share all features, covariates and the outcome.
    """
    if design.n_features < 2:
        return None
    counts = []
    for feature in range(design.n_features):
        counts.append(len(np.unique(design.X[:, feature])))
        if counts[-1] == design.n_samples:
            return None
    finest = design.X[:, np.argmax(counts)]
    _, first, value_of = np.unique(finest, return_index=True, return_inverse=True)
    original, outcome = first[value_of], design.outcome
    of_outcome = outcome.values, outcome.event, outcome.offset, outcome.entry
    features = (design.X[:, feature] for feature in range(design.n_features))
    observed = itertools.chain(features, design.Z.T, of_outcome)
    are_copies = all(part is None or np.array_equal(part, part[original]) for part in observed)
    return original if are_copies else None
