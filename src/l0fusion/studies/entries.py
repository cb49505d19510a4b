"""Fit every method to one data set."""

from functools import cache

import numpy as np

from l0fusion._arrays import Floats, Ints
from l0fusion.selection import (
    ALL_ROWS,
    ChainSettings,
    Design,
    Fit,
    Screened,
    check_design,
    estimate_sparsity,
    refit,
    score_many,
    screen,
    screen_folds,
    select,
)
from l0fusion.selection.settings import Criterion, CVSettings, ModelSettings
from l0fusion.studies import names
from l0fusion.studies.competitors.kmeans import kmeans
from l0fusion.studies.competitors.ordered import cards, fused_lasso
from l0fusion.studies.competitors.pairwise import fgsg, pair_reg
from l0fusion.studies.competitors.tuning import Loss, Tuned
from l0fusion.studies.designs import TRUE_GROUPS


def our_fits(design: Design, seed: int) -> dict[str, Fit]:
    """Give what `run_chain` gives for each of our entries, without repeating shared stages."""
    default = ChainSettings(seed=seed)
    check_design(design, default)
    sparsity = estimate_sparsity(design, default)
    folds = screen_folds(design, sparsity, default)
    criteria: dict[str, Criterion] = {
        names.DEFAULT: "cv",
        names.BIC: "bic",
        names.BIC_LABEL_COST: "bic_label_cost",
    }
    fits = _tune(folds, default, criteria)
    label_cost = ChainSettings(seed=seed, model=ModelSettings(objective="label_cost"))
    fits |= _tune(folds, label_cost, {names.LABEL_COST: "cv"})
    if not sparsity.skipped:
        paper = ChainSettings(seed=seed, cv=CVSettings(protocol="paper"))
        once = [screen(design, sparsity, f.fold, paper, all_rows=folds[ALL_ROWS]) for f in folds]
        fits |= _tune(once, paper, {names.PAPER_PROTOCOL: "cv"})
    return fits


def _tune(
    folds: list[Screened], settings: ChainSettings, criteria: dict[str, Criterion]
) -> dict[str, Fit]:
    scores = score_many([(fold, k) for fold in folds for k in settings.cv.groups], settings)

    @cache
    def final_fit(n_groups: int, max_nonzero: int, start: tuple[int, ...]) -> Fit:
        labels = np.array(start, np.int64)
        return refit(folds[ALL_ROWS], n_groups, max_nonzero, settings, start=labels)

    choices = {name: select(scores, criterion) for name, criterion in criteria.items()}
    return {
        name: final_fit(choice.n_groups, choice.max_nonzero, tuple(choice.start))
        for name, choice in choices.items()
    }


def competitor_fits(X: Floats, y: Floats, support: Ints, seed: int) -> dict[str, Tuned]:
    """Fit the competitors to the columns in `support`, and hold the others at zero.

    After screening, k-means with the true K has no place for the false features, so each "+"
    method also enters with a further centre at zero.
    """
    p, screened = X.shape[1], len(support) < X.shape[1]
    X = X[:, support]

    def widened(fit: Tuned, coef: Floats) -> Tuned:
        wide = np.zeros(p)
        wide[support] = coef
        return Tuned(wide, fit.on_edge, fit.converged)

    grouped = {"Fused lasso": fused_lasso(X, y), "CARDS": cards(X, y, sparse=screened)}
    ungrouped = {
        "OLS+": Tuned(Loss.from_data(X, y).ols),
        "pairReg+": pair_reg(X, y, seed),
        "FGSG+": fgsg(X, y, seed),
    }
    fits = {name: widened(fit, fit.coef) for name, fit in grouped.items()}
    for name, fit in ungrouped.items():
        fits[name] = widened(fit, kmeans(fit.coef, TRUE_GROUPS))
    if screened:
        for name, fit in ungrouped.items():
            fits[f"{name} with zero"] = widened(fit, kmeans(fit.coef, TRUE_GROUPS, zero_group=True))
    return fits
