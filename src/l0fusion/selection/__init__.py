"""The chain from screening through tuning to the final fit."""

from l0fusion.selection.design import Design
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
