"""Choosing the rows and features to keep when values are missing."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from l0fusion.data.limits import column_blocks
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.preparing.roles import Roles
from l0fusion.data.preparing.transforms import fill_missing
from l0fusion.data.settings import PreprocessSettings
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Kept:
    """Masks of the rows and features that enter the model."""

    rows: Bools
    features: Bools


def has_enough_features(n_missing: Ints, n_features: int, settings: PreprocessSettings) -> Bools:
    """Mark the usable rows. Imputing fills gaps, but makes up no sample that was never measured."""
    if settings.impute == "none":
        return n_missing == 0
    return n_missing < max(n_features, 2)


def choose_kept(
    X: Floats,
    names: list[str],
    gaps: dict[str, Bools],
    settings: PreprocessSettings,
    notes: Notes,
) -> Kept:
    """Apply the cap and drop incomplete rows. `gaps` marks missing outcome and covariates."""
    eligible = ~np.any(list(gaps.values()), axis=0)
    counts = {name: int(gap.sum()) for name, gap in gaps.items()}
    features, n_missing = np.ones(len(names), dtype=bool), np.zeros(len(X), dtype=np.int64)
    for part in column_blocks(*X.shape):
        is_missing = np.isnan(X[:, part])
        if not is_missing.any():
            continue
        share = is_missing[eligible].mean(axis=0)
        features[part] = share <= settings.max_missing
        if settings.impute != "none":
            features[part] &= share < 1
        is_missing[:, ~features[part]] = False
        n_missing += is_missing.sum(axis=1)
        if settings.impute == "none":
            counts.update(zip(names[part], is_missing.sum(axis=0).tolist(), strict=True))
    _report_sparse(list(compress(names, ~features)), names, settings, notes)
    measured = has_enough_features(n_missing, int(features.sum()), settings)
    if settings.impute != "none":
        counts["every feature"] = int((~measured).sum())
    rows = eligible & measured
    _report_dropped(rows, counts, settings, notes)
    return Kept(rows, features)


def refuse_gaps(
    gaps: dict[str, Bools], roles: Roles, source: Callable[[str], str], settings: PreprocessSettings
) -> None:
    """Stop if the outcome and the covariates alone cost too much: no feature's setting helps."""
    counts = {name: int(gap.sum()) for name, gap in gaps.items()}
    n_rows, n_dropped = len(gaps[roles.outcome]), int(np.any(list(gaps.values()), axis=0).sum())
    if n_dropped < n_rows and n_dropped <= settings.max_row_loss * n_rows:
        return
    worst = max(counts, key=counts.__getitem__)
    role = next((role for role, name in roles.outcome_columns.items() if name == worst), None)
    cure = f"choose another {role}" if role else f"take {worst!r} out of `--covariates`"
    if counts[worst] == n_rows:
        problem = f"the {role or 'covariate'} {worst!r} is empty in all {n_rows:,} rows"
    else:
        problem = f"missing values would drop {n_dropped:,} of {n_rows:,} rows, in {_worst(counts)}"
    cure += ", or accept the loss (`preprocess.max_row_loss: 1`)" if n_dropped < n_rows else ""
    raise L0FusionError(f"{source(worst)}: {problem}. Imputing fills features only, so {cure}.")


def _worst(counts: dict[str, int]) -> str:
    names = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    return listed([f"{name} ({counts[name]:,})" for name in names], 6)


def _report_sparse(
    sparse: list[str], names: list[str], settings: PreprocessSettings, notes: Notes
) -> None:
    cap = f"over {100 * settings.max_missing:g}% of" if settings.max_missing < 1 else "all"
    if len(sparse) == len(names):
        raise L0FusionError(
            f"Every feature is missing in {cap} the rows. Check `preprocess.max_missing`."
        )
    if sparse:
        notes.add(
            f"Left out {counted(len(sparse), 'feature')} missing in {cap} the rows: "
            f"{listed(sparse)}."
        )


def _report_dropped(
    rows: Bools, counts: dict[str, int], settings: PreprocessSettings, notes: Notes
) -> None:
    n_dropped = int((~rows).sum())
    if not n_dropped:
        return
    causes, loss = _worst(counts), f"{n_dropped:,} of {len(rows):,} rows"
    if n_dropped == len(rows) or n_dropped > settings.max_row_loss * len(rows):
        raise L0FusionError(
            f"Missing values would drop {loss}. The worst columns are {causes}. Cap a feature's "
            "missing share (`preprocess.max_missing: 0.2`), impute (`preprocess.impute: median` or "
            "`half_minimum`), leave columns out (`data.exclude`), or accept the loss "
            "(`preprocess.max_row_loss`)."
        )
    notes.warn(f"Dropped {loss} with missing values, in {causes}.")


def compacted(X: Floats, kept: Kept) -> Floats:
    """Move the kept cells to the front of `X`'s own memory, since a copy may not fit."""
    if kept.rows.all() and kept.features.all():
        return X
    flat, n_rows = X.reshape(-1, order="F"), int(kept.rows.sum())
    end = 0
    for part in column_blocks(*X.shape):
        cells = X[:, part].T[kept.features[part]][:, kept.rows].ravel()
        flat[end : end + cells.size] = cells
        end += cells.size
    return flat[:end].reshape((n_rows, -1), order="F")


def impute(
    X: Floats, names: list[str], method: str, weights: Floats | None, notes: Notes
) -> Floats:
    """Fill `X` in place, and give each feature's fill value, which new files get too."""
    if method == "none":
        return np.empty(0)
    fills = _fill_values(X, names, method, weights)
    counts = fill_missing(X, fills)
    notes.add(
        f"Imputed {counted(int(counts.sum()), 'missing value')} ({counts.sum() / X.size:.1%}) in "
        f"{counted(int(np.count_nonzero(counts)), 'feature')} by the {method.replace('_', '-')}."
    )
    return fills


def _fill_values(X: Floats, names: list[str], method: str, weights: Floats | None) -> Floats:
    fills = np.empty(len(names))
    for column, name in enumerate(names):
        values = X[:, column]
        observed = values[~np.isnan(values)]
        has_negatives, positive = (observed < 0).any(), observed[observed > 0]
        if method == "half_minimum" and has_negatives and len(observed) < len(values):
            raise L0FusionError(
                f"Feature {name!r} has negative values, so half its minimum is no small amount. "
                "Use `preprocess.impute: median`."
            )
        if method == "median" and weights is not None:
            fills[column] = quantiles(observed, 2, weights[~np.isnan(values)])[1]
        elif method == "median":
            fills[column] = np.median(observed)
        elif has_negatives:
            fills[column] = observed.min()
        else:
            fills[column] = positive.min() / 2 if len(positive) else 0.0
    return fills
