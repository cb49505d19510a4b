"""Pairwise concave fusion and FGSG, which penalise all pairs and are tuned by 10-fold CV."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.studies.competitors.pair_solver import PairPenalty, solve_pairs
from l0fusion.studies.competitors.tuning import BestByBic, Moments, cv_errors, first_minimum

# The grids are in units of `Moments.scale`, and the fusion's is divided among the p features.
_FUSION = np.array([0, *np.geomspace(2e-3, 16, 14)])
_REACH = np.array([*np.geomspace(1 / 16, 2, 11), np.inf])
_SPARSITY = np.array([0, *np.geomspace(2e-3, 4, 12)])


def pair_reg(X: Floats, y: Floats, seed: int) -> BestByBic:
    """Put MCP on every |β_i − β_j|, and tune both its slope and its concavity."""
    path, on_edge = _tune_fusion(X, y, seed, truncated=False)
    return replace(_walk(Moments.from_data(X, y), path)[-1], on_edge=on_edge)


def fgsg(X: Floats, y: Floats, seed: int) -> BestByBic:
    """Put the truncated L1 penalty on every ||β_i| − |β_j|| and then on every |β_j|."""
    loss = Moments.from_data(X, y)
    path, on_edge = _tune_fusion(X, y, seed, truncated=True)
    sparser = [path[-1]._replace(sparsity=loss.scale * sparsity) for sparsity in _SPARSITY]
    (chosen,) = first_minimum(_path_errors(X, y, seed, [path + sparser])[0, len(path) :])
    fit = _walk(loss, path + sparser[: chosen + 1])[-1]
    return replace(fit, on_edge=bool(on_edge or chosen == len(sparser) - 1))


def _tune_fusion(
    X: Floats, y: Floats, seed: int, truncated: bool
) -> tuple[list[PairPenalty], bool]:
    """Give the path from OLS up to the best penalty, and whether that is on the grid's edge."""
    scale, p = Moments.from_data(X, y).scale, X.shape[1]
    paths = [
        [PairPenalty(scale * fusion / p, scale * reach, truncated) for fusion in _FUSION]
        for reach in _REACH
    ]
    row, column = first_minimum(_path_errors(X, y, seed, paths))
    # No fusion and an endless reach are ends of the parameters' ranges, not of the grid alone.
    on_edge = column == len(_FUSION) - 1 or (row == 0 and column > 0)
    return paths[row][: column + 1], bool(on_edge)


def _path_errors(X: Floats, y: Floats, seed: int, paths: list[list[PairPenalty]]) -> Floats:
    return cv_errors(
        X, y, seed, lambda loss: np.array([[fit.coef for fit in _walk(loss, p)] for p in paths])
    )


def _walk(loss: Moments, path: Sequence[PairPenalty]) -> list[BestByBic]:
    """Start from OLS, and each fit from the one before."""
    fits = [BestByBic(loss.ols)]
    for penalty in path:
        fits.append(solve_pairs(loss, penalty, fits[-1].coef))
    return fits[1:]
