"""The chain from screening through tuning to the final fit."""

from l0fusion.chain.checks import check_design, check_solver
from l0fusion.chain.design import Design
from l0fusion.chain.fitting import fixed_fit, refit, refit_choice, score
from l0fusion.chain.kinds.kind import ChainResult
from l0fusion.chain.records import (
    ALL_ROWS,
    Fit,
    PenalisedFit,
    Score,
    Screened,
    Selection,
    Sparsity,
)
from l0fusion.chain.reduction import screen
from l0fusion.chain.selection import select
from l0fusion.chain.settings import (
    ChainSettings,
    CVSettings,
    ModelSettings,
    ScreeningSettings,
    SolverSettings,
)
from l0fusion.chain.sparsity import estimate_sparsity, penalised_cv
from l0fusion.chain.stages import run_chain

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
    "check_design",
    "check_solver",
    "estimate_sparsity",
    "fixed_fit",
    "penalised_cv",
    "refit",
    "refit_choice",
    "run_chain",
    "score",
    "screen",
    "select",
]
