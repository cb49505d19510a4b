"""Choosing K and s from the scores of all folds."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from l0fusion.chain.records import ALL_ROWS, Score, Selection
from l0fusion.chain.settings import Criterion
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints

logger = logging.getLogger(__name__)

# Values that agree to this many parts are the same fit, reached by different sums.
_TIE = 1e-9
_SAME_BIC = 1e-6
_NEARLY_ALL = 0.9

# For each K, the scores of `ALL_ROWS` and then of the folds.
_Scores = dict[int, list[Score]]


def _table(scores: list[list[Score]], name: str, sizes: Ints) -> np.ndarray:
    """Stack one field by fold, K and s. A fold with fewer features repeats its last fit."""

    def aligned(score: Score) -> np.ndarray:
        return getattr(score, name)[np.searchsorted(score.sizes, sizes, side="right") - 1]

    table = np.array([[aligned(score) for score in fold] for fold in scores])
    # Every K from s upwards poses one problem, so the luck of the search must not part them.
    group_counts = [score.n_groups for score in scores[0]]
    rows = np.minimum(np.arange(len(group_counts))[:, None], np.searchsorted(group_counts, sizes))
    return table[:, rows, np.arange(len(sizes))]


def _mean_and_error(deviance: Floats, n_test: Floats) -> tuple[Floats, Floats]:
    """Give the mean squared error over all rows, and its standard error over the folds."""
    feasible = np.isfinite(deviance).all(axis=0)
    deviance = np.where(feasible, deviance, 0.0)
    counts = n_test[:, None, None]
    cv_error = deviance.sum(axis=0) / n_test.sum()
    variance = (
        (counts * (deviance / counts - cv_error) ** 2).sum(axis=0)
        / n_test.sum()
        / (len(deviance) - 1)
    )
    return np.where(feasible, cv_error, np.inf), np.where(feasible, np.sqrt(variance), np.inf)


def smallest_within(values: Floats, slack: float) -> tuple[int, int]:
    """Find the fewest groups, and then features, whose value is within `slack` of the minimum."""
    if not np.isfinite(values).any():
        raise L0FusionError(
            "No number of groups that was tried allows a grouping that meets the links. "
            "Try more groups, or fewer links."
        )
    row, column = np.argwhere(values <= values.min() + slack)[0]
    return int(row), int(column)


def _smallest_best(values: Floats, criterion: Criterion) -> tuple[int, int]:
    best, worst = values.min(), values[np.isfinite(values)].max(initial=0.0)
    slack = _TIE * best + 1e-20 * worst if criterion == "cv" else _TIE * (1 + abs(best))
    return smallest_within(values, slack)


def _clearly_lower(errors: Floats, others: Floats, standard_errors: int = 1) -> bool:
    """Say whether the folds' `errors` are lower by more than chance, in a paired comparison."""
    gain = others - errors
    chance = standard_errors * gain.std(ddof=1) / np.sqrt(len(gain))
    return bool(gain.mean() > chance + _TIE * others.mean())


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
    usual = np.array([score.test_deviance[-1] for score in scores[1:]])
    return _clearly_lower(np.array([other.test_deviance[0] for other in others[1:]]), usual)


def _with_no_zero(score: Score) -> Score:
    """Put the fit without a zero group in the place of s = p."""
    spliced: dict[str, Any] = {
        name: np.concatenate([getattr(score, name)[:-1], getattr(score.no_zero, name)])
        for name in (
            "test_deviance",
            "bic",
            "bic_label_cost",
            "evidence",
            "labels",
            "proven",
            "gap",
        )
    }
    return replace(score, **spliced)


def _simpler_without_zeros(scores: _Scores, best: Selection) -> int | None:
    """Find the K of a model without zeros to prefer to the CV minimum, if that has few zeros.

    Splitting a true group or dropping one weak feature costs almost no CV error, so the minimum
    often does so by chance. The BIC with the label cost sees it. Unlike the usual
    one-standard-error rule, this can never lose a feature.
    """
    if best.max_nonzero < _NEARLY_ALL * best.sizes[-1]:
        return None

    def errors(by_fold: list[Score], at: int) -> Floats:
        return np.array([score.test_deviance[at] for score in by_fold[1:]])

    no_zero = {K: [s.no_zero for s in by_fold if s.no_zero] for K, by_fold in scores.items()}
    if not all(no_zero.values()):
        return None
    lowest = errors(scores[best.n_groups], best.chosen[1])
    bics = {
        K: by_fold[0].bic_label_cost[0]
        for K, by_fold in no_zero.items()
        if by_fold[0].bic_label_cost[0] < best.bic_label_cost[best.chosen] - _SAME_BIC
        and not _clearly_lower(lowest, errors(by_fold, 0), standard_errors=2)
    }
    return min(bics, key=lambda K: bics[K], default=None)


def _choose(
    scores: _Scores, criterion: Criterion, no_zero: set[int], cell: tuple[int, int] | None = None
) -> Selection:
    """Tabulate the scores by K and s, and take the minimum unless given a `cell`."""
    all_rows, *held_out = (list(fold) for fold in zip(*scores.values(), strict=True))
    group_counts, sizes = list(scores), all_rows[0].sizes
    n_test = np.array([fold[0].n_test for fold in held_out])
    cv_error, se = _mean_and_error(_table(held_out, "test_deviance", sizes), n_test)
    [bic], [bic_label_cost] = (_table([all_rows], key, sizes) for key in ("bic", "bic_label_cost"))
    values = {"cv": cv_error, "bic": bic, "bic_label_cost": bic_label_cost}[criterion]
    row, column = cell or _smallest_best(np.where(np.isfinite(bic), values, np.inf), criterion)
    return Selection(
        n_groups=group_counts[row],
        max_nonzero=int(sizes[column]),
        criterion=criterion,
        group_counts=np.array(group_counts),
        sizes=sizes,
        cv_error=cv_error,
        se=se,
        bic=bic,
        bic_label_cost=bic_label_cost,
        proven=_table(held_out, "proven", sizes),
        gap=_table(held_out, "gap", sizes),
        start=all_rows[row].labels[column],
        timed_out=any(score.timed_out for by_fold in scores.values() for score in by_fold),
        no_zero=group_counts[row] in no_zero and column == len(sizes) - 1,
    )


def _likeliest(scores: _Scores) -> tuple[Selection, float]:
    """Take the fit of the highest marginal likelihood, with or without a zero group."""
    options = []
    for row, by_fold in enumerate(scores.values()):
        whole = by_fold[0]
        # This wins a tie, so that the refit cannot bring in a zero group.
        if whole.no_zero:
            options.append((whole.no_zero.evidence[0], row, len(whole.sizes) - 1, True))
        options += [(value, row, column, False) for column, value in enumerate(whole.evidence)]
    least = min(options)[0]
    # One grouping can be the best at many limits, and the smallest describe it.
    _, row, column, no_zero = next(each for each in options if each[0] <= least + 1e3 * _SAME_BIC)
    K = list(scores)[row]
    if no_zero:
        scores = scores | {K: [_with_no_zero(score) for score in scores[K]]}
    found = _choose(scores, "cv", {K} if no_zero else set(), (row, column))
    return replace(found, criterion="evidence"), float(least)


def select(scores: Iterable[Score], criterion: Criterion = "cv") -> Selection:
    """Choose K and s, given the score of every K on `ALL_ROWS` and on every fold."""
    by_k: _Scores = {}
    for score in sorted(scores, key=lambda s: (s.n_groups, s.fold != ALL_ROWS, s.fold)):
        by_k.setdefault(score.n_groups, []).append(score)
    likeliest, evidence = _likeliest(by_k)
    no_zero = {K for K in by_k if _prefers_no_zero(by_k[K], criterion)}
    by_k |= {K: [_with_no_zero(score) for score in by_k[K]] for K in no_zero}
    choice = _choose(by_k, criterion, no_zero)
    if criterion == "cv" and (K := _simpler_without_zeros(by_k, choice)):
        by_k[K] = [_with_no_zero(score) for score in by_k[K]]
        choice = _choose(by_k, criterion, {K}, (list(by_k).index(K), len(choice.sizes) - 1))
    logger.info("Chose K = %d and s = %d by %s.", choice.n_groups, choice.max_nonzero, criterion)
    return replace(choice, likeliest=likeliest, evidence=evidence)
