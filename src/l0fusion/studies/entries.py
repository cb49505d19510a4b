"""Fit every method to one data set."""

import numpy as np

from l0fusion.chain import (
    ALL_ROWS,
    ChainSettings,
    Design,
    Fit,
    Score,
    Screened,
    Selection,
    Sparsity,
    check_design,
    estimate_sparsity,
    refit_choice,
    run_chain,
    score_many,
    screen_folds,
    select,
)
from l0fusion.chain.settings import Criterion, CVSettings, ModelSettings, SolverSettings
from l0fusion.chain.signal import find_signal
from l0fusion.chain.whole import choose_and_fit
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.studies import names
from l0fusion.studies.competitors.kmeans import kmeans
from l0fusion.studies.competitors.ordered import cards, fused_lasso
from l0fusion.studies.competitors.pairwise import fgsg, pair_reg
from l0fusion.studies.competitors.tuning import BestByBic, Moments
from l0fusion.studies.designs import TRUE_GROUPS

_CRITERIA: dict[str, Criterion] = {
    names.NESTED: "cv",
    names.BIC: "bic",
    names.BIC_LABEL_COST: "bic_label_cost",
}


def our_fits(design: Design, seed: int, effort: float | None) -> dict[str, Fit]:
    """Give what `run_chain` gives for each of our entries, without repeating shared stages."""
    adaptive = ChainSettings(seed=seed, solver=SolverSettings(effort=effort))
    nested = adaptive.model_copy(update={"cv": CVSettings(protocol="nested")})
    check_design(design, nested)
    sparsity = estimate_sparsity(design, nested)
    folds = screen_folds(design, sparsity, nested)
    all_rows, scores = folds[ALL_ROWS], _scores(folds, nested)
    fits = {names.DEFAULT: _adaptive_fit(design, (sparsity, all_rows, select(scores)), adaptive)}
    fits |= {
        name: _final_fit(design, all_rows, scores, nested, criterion)
        for name, criterion in _CRITERIA.items()
    }
    label_cost = nested.model_copy(update={"model": ModelSettings(objective="label_cost")})
    # A BIC reads only the scores of all rows, so the folds need no second fit.
    scores = _scores([all_rows], label_cost) + [each for each in scores if each.fold != ALL_ROWS]
    fits[names.LABEL_COST] = _final_fit(design, all_rows, scores, label_cost, "bic_label_cost")
    if not sparsity.skipped:
        paper = nested.model_copy(update={"cv": CVSettings(protocol="paper")})
        once = screen_folds(design, sparsity, paper)
        fits[names.PAPER_PROTOCOL] = _final_fit(
            design, once[ALL_ROWS], _scores(once, paper), paper, "cv"
        )
    return fits


def _adaptive_fit(
    design: Design, sparse: tuple[Sparsity, Screened, Selection], settings: ChainSettings
) -> Fit:
    signal = find_signal(design, settings)
    if signal.is_silent:
        return run_chain(design, settings).fit
    return choose_and_fit(design, signal, sparse, settings).fit


def _scores(folds: list[Screened], settings: ChainSettings) -> list[Score]:
    return score_many([(fold, k) for fold in folds for k in settings.cv.groups], settings)


def _final_fit(
    design: Design,
    all_rows: Screened,
    scores: list[Score],
    settings: ChainSettings,
    criterion: Criterion,
) -> Fit:
    return refit_choice(design, all_rows, select(scores, criterion), settings)


def competitor_fits(X: Floats, y: Floats, support: Ints, seed: int) -> dict[str, BestByBic]:
    """Fit the competitors to the columns in `support`, and hold the others at zero.

    After screening, k-means with the true K has no place for the false features, so each "+"
    method also enters with a further centre at zero.
    """
    p, screened = X.shape[1], len(support) < X.shape[1]
    X = X[:, support]

    def widened(fit: BestByBic, coef: Floats) -> BestByBic:
        wide = np.zeros(p)
        wide[support] = coef
        return BestByBic(wide, fit.on_edge, fit.converged)

    n_out = p - len(support)
    ordered = {"Fused lasso": fused_lasso(X, y, n_out), "CARDS": cards(X, y, n_out)}
    grouped = {name: fits.by_bic for name, fits in ordered.items()}
    grouped |= {
        f"{name}, BIC with label cost": fits.by_label_cost for name, fits in ordered.items()
    }
    ungrouped = {
        "OLS+": BestByBic(Moments.from_data(X, y).ols),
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
