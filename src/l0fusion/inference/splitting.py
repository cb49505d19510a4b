"""Intervals: choose the groups on one part of the rows, and estimate their effects on the rest."""

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.settings import ChainSettings
from l0fusion.inference.pooling import regress
from l0fusion.inference.records import Intervals
from l0fusion.inference.resampling import inner_settings, shortage, tune_and_fit
from l0fusion.inference.settings import IntervalSettings
from l0fusion.numerics.parallel import serial_blas


def split_intervals(
    design: Design,
    chain: ChainSettings,
    settings: IntervalSettings,
    threads: int = 1,
    has_intercept: bool = True,
    deadline: float | None = None,
) -> Intervals:
    """Give robust intervals for a grouping that never saw the rows they come from.

    The target is the population's regression of the outcome on the covariates and
    on the sums of this grouping's members, whether or not the grouping is the true one.
    """
    inner = inner_settings(chain, settings.effort, "intervals", folds=settings.inner_folds)
    choosing, estimating = design.outcome.split(settings.fraction, inner.seed)
    for rows, part in (choosing, "choosing the groups"), (estimating, "estimating the effects"):
        outcome = design.outcome.subset(rows)
        if reason := shortage(design, outcome, f"the part for {part}", "intervals.fraction"):
            return Intervals(skipped=reason)
    first = design.subset(choosing).copy(0)
    chosen = tune_and_fit(first, inner, settings.inner_folds, threads, deadline)
    if isinstance(chosen, str):
        return Intervals(skipped=chosen)

    labels, n_groups = chosen.fit.labels, chosen.fit.solution.n_groups
    members = [labels == group for group in range(1, n_groups + 1)]
    with serial_blas():
        fitted = regress(
            design, lambda copy: [copy.X[:, own].sum(axis=1) for own in members], estimating, True
        )
        found = fitted.estimates(np.eye(n_groups + design.Z.shape[1]), (1 - settings.level) / 2)
    if fitted.trouble and np.isnan(found.estimate).all():
        return Intervals(skipped=fitted.trouble)
    figures = np.array(found[:4])
    estimate, se, lower, upper = np.delete(figures, n_groups, axis=1) if has_intercept else figures
    return Intervals(
        level=settings.level,
        n_selection_rows=len(choosing),
        estimation_rows=estimating,
        labels=labels,
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
    )
