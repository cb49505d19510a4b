"""Fit every method to one data set."""

import numpy as np

from l0fusion.chain import ALL_ROWS, ChainSettings, Design, Fit, score
from l0fusion.chain.graph import Records, run_stages
from l0fusion.chain.settings import CVSettings, ModelSettings, SolverSettings
from l0fusion.chain.signal import find_signal
from l0fusion.chain.stages import chain_stages
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.studies import names
from l0fusion.studies.competitors.kmeans import kmeans
from l0fusion.studies.competitors.ordered import cards, fused_lasso
from l0fusion.studies.competitors.pairwise import fgsg, pair_reg
from l0fusion.studies.competitors.tuning import BestByBic, Moments
from l0fusion.studies.designs import TRUE_GROUPS


def our_fits(design: Design, seed: int, effort: float | None) -> dict[str, Fit]:
    """Give what `run_chain` gives for each of our entries, without repeating shared stages."""
    default = ChainSettings(seed=seed, solver=SolverSettings(effort=effort))

    def run(known: Records, objective: str = "least_squares", **cv: str) -> Records:
        model = ModelSettings.model_validate({"objective": objective})
        settings = default.model_copy(update={"cv": CVSettings.model_validate(cv), "model": model})
        return run_stages(chain_stages(settings), design, settings, known=known)

    nested = run({}, protocol="nested")
    screened = {stage: nested[stage] for stage in ("sparsity", "screen")}
    scored = screened | {"cv": nested["cv"]}
    signal = find_signal(design, default)
    tested: Records = {"signal": {(): signal}}
    runs = {
        names.DEFAULT: run(tested if signal.is_silent else tested | scored),
        names.NESTED: nested,
        names.BIC: run(scored, protocol="nested", criterion="bic"),
        names.BIC_LABEL_COST: run(scored, protocol="nested", criterion="bic_label_cost"),
    }
    # A BIC reads only the scores of all rows, so the folds need no second fit.
    label_cost = default.model_copy(update={"model": ModelSettings(objective="label_cost")})
    all_rows = nested["screen"][ALL_ROWS,]
    rescored = {(k, ALL_ROWS): score(all_rows, k, label_cost) for k in default.cv.groups}
    runs[names.LABEL_COST] = run(
        screened | {"cv": nested["cv"] | rescored},
        "label_cost",
        protocol="nested",
        criterion="bic_label_cost",
    )
    if not nested["sparsity"][()].skipped:
        runs[names.PAPER_PROTOCOL] = run({"sparsity": nested["sparsity"]}, protocol="paper")
    return {name: records["refit"][()].fit for name, records in runs.items()}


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
