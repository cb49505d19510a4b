"""Choosing K and s from the scores of all folds."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion.errors import L0FusionError
from l0fusion.selection.records import ALL_ROWS, Score, Selection
from l0fusion.selection.settings import Criterion

logger = logging.getLogger(__name__)

# Values that agree to this many parts are the same fit, reached by different sums.
_TIE = 1e-9


def _table(scores: list[list[Score]], name: str, sizes: Ints) -> np.ndarray:
    """Stack one field by fold, K and s. A fold with fewer features repeats its last fit."""

    def aligned(score: Score) -> np.ndarray:
        return getattr(score, name)[np.searchsorted(score.sizes, sizes, side="right") - 1]

    table = np.array([[aligned(score) for score in fold] for fold in scores])
    # Every K from s upwards poses one problem, so the luck of the search must not part them.
    groups = [score.n_groups for score in scores[0]]
    rows = np.minimum(np.arange(len(groups))[:, None], np.searchsorted(groups, sizes))
    return table[:, rows, np.arange(len(sizes))]


def _mean_and_error(sse: Floats, n_test: Ints) -> tuple[Floats, Floats]:
    """Give the mean squared error over all rows, and its standard error over the folds."""
    feasible = np.isfinite(sse).all(axis=0)
    sse = np.where(feasible, sse, 0.0)
    counts = n_test[:, None, None]
    mse = sse.sum(axis=0) / n_test.sum()
    variance = (counts * (sse / counts - mse) ** 2).sum(axis=0) / n_test.sum() / (len(sse) - 1)
    return np.where(feasible, mse, np.inf), np.where(feasible, np.sqrt(variance), np.inf)


def _smallest_best(values: Floats, criterion: Criterion) -> tuple[int, int]:
    """Find the minimum. Ties go to the fewest groups, then to the fewest features."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        raise L0FusionError(
            "No number of groups that was tried allows a grouping that meets the links. "
            "Try more groups, or fewer links."
        )
    best = finite.min()
    slack = _TIE * best + 1e-20 * finite.max() if criterion == "cv" else _TIE * (1 + abs(best))
    row, column = np.argwhere(values <= best + slack)[0]
    return int(row), int(column)


def _clearly_lower(errors: Floats, others: Floats) -> bool:
    """Say whether the folds' `errors` are lower by more than a standard error of the difference."""
    gain = others - errors
    return bool(gain.mean() > gain.std(ddof=1) / np.sqrt(len(gain)) + _TIE * others.mean())


def _prefers_no_zero(scores: list[Score], criterion: Criterion) -> bool:
    """Say whether, at s = p, the model without a zero group is clearly the better one.

    When every feature matters, a zero group only soaks up noise, and no limit on s rules it
    out. `scores` are those of one K: `ALL_ROWS`, then the folds.
    """
    others = [score.no_zero for score in scores if score.no_zero]
    if not others or not np.isfinite(others[0].bic[0]):
        return False
    if criterion != "cv":
        usual, other = getattr(scores[0], criterion)[-1], getattr(others[0], criterion)[0]
        return bool(other < usual - _TIE * (1 + abs(usual)))
    usual = np.array([score.test_sse[-1] for score in scores[1:]])
    return _clearly_lower(np.array([other.test_sse[0] for other in others[1:]]), usual)


def _with_no_zero(score: Score) -> Score:
    """Put the fit without a zero group in the place of s = p."""
    spliced: dict[str, Any] = {
        name: np.concatenate([getattr(score, name)[:-1], getattr(score.no_zero, name)])
        for name in ("test_sse", "bic", "bic_label_cost", "labels", "proven", "gap")
    }
    return replace(score, **spliced)


def select(scores: Iterable[Score], criterion: Criterion = "cv") -> Selection:
    """Choose K and s, given the score of every K on `ALL_ROWS` and on every fold."""
    by_task = {(score.fold, score.n_groups): score for score in scores}
    folds = sorted({fold for fold, _ in by_task} - {ALL_ROWS})
    groups = sorted({n_groups for _, n_groups in by_task})
    no_zero = {
        K
        for K in groups
        if _prefers_no_zero([by_task[f, K] for f in (ALL_ROWS, *folds)], criterion)
    }
    by_task |= {task: _with_no_zero(score) for task, score in by_task.items() if task[1] in no_zero}
    all_rows = [by_task[ALL_ROWS, n_groups] for n_groups in groups]
    held_out = [[by_task[fold, n_groups] for n_groups in groups] for fold in folds]
    sizes = all_rows[0].sizes
    n_test = np.array([fold[0].n_test for fold in held_out])
    sse = _table(held_out, "test_sse", sizes)
    mse, se = _mean_and_error(sse, n_test)
    [bic], [bic_label_cost] = (_table([all_rows], key, sizes) for key in ("bic", "bic_label_cost"))
    values = {"cv": mse, "bic": bic, "bic_label_cost": bic_label_cost}[criterion]
    row, column = _smallest_best(np.where(np.isfinite(bic), values, np.inf), criterion)
    chose_no_zero = groups[row] in no_zero and column == len(sizes) - 1
    if chose_no_zero and criterion == "cv":
        # Splitting a true group costs almost no error, so further groups must earn their place.
        # No feature can be lost by this, as it could by the usual one-standard-error rule.
        rivals = [at for at, K in enumerate(groups) if K in no_zero]
        row = next(at for at in rivals if not _clearly_lower(sse[:, row, -1], sse[:, at, -1]))
    logger.info("Chose K = %d and s = %d by %s.", groups[row], sizes[column], criterion)
    return Selection(
        n_groups=groups[row],
        max_nonzero=int(sizes[column]),
        criterion=criterion,
        groups=np.array(groups),
        sizes=sizes,
        mse=mse,
        se=se,
        bic=bic,
        bic_label_cost=bic_label_cost,
        proven=_table(held_out, "proven", sizes),
        gap=_table(held_out, "gap", sizes),
        start=all_rows[row].labels[column],
        timed_out=any(score.timed_out for score in by_task.values()),
        no_zero=chose_no_zero,
    )
