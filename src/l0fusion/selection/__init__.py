"""The chain from screening through tuning to the final fit."""

from l0fusion.selection.chain import run_chain
from l0fusion.selection.checks import check_design, check_screened
from l0fusion.selection.choice import select
from l0fusion.selection.design import Design
from l0fusion.selection.fitting import refit, refit_choice, score, score_many
from l0fusion.selection.folds import assign_folds
from l0fusion.selection.records import (
    ALL_ROWS,
    ChainResult,
    Fit,
    PenalisedFit,
    Score,
    Screened,
    Selection,
    Sparsity,
)
from l0fusion.selection.reduction import screen, screen_folds
from l0fusion.selection.settings import (
    ChainSettings,
    CVSettings,
    ModelSettings,
    ScreeningSettings,
    SolverSettings,
)
from l0fusion.selection.sparsity import estimate_sparsity, penalised_cv

__all__ = [
    "ALL_ROWS",
    "CVSettings",
    "ChainResult",
    "ChainSettings",
    "Design",
    "Fit",
    "ModelSettings",
    "PenalisedFit",
    "Score",
    "Screened",
    "ScreeningSettings",
    "Selection",
    "SolverSettings",
    "Sparsity",
    "assign_folds",
    "check_design",
    "check_screened",
    "estimate_sparsity",
    "penalised_cv",
    "refit",
    "refit_choice",
    "run_chain",
    "score",
    "score_many",
    "screen",
    "screen_folds",
    "select",
]
