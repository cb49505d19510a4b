"""Weighing the units that the chains do not sample, in one pass over all of them."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.posterior.gibbs import Trace
from l0fusion.posterior.normal import Normal
from l0fusion.posterior.records import Sampled
from l0fusion.posterior.sampling import shared_coef
from l0fusion.posterior.span import Span, UnitColumns

# So many of the likeliest units, if they have this chance of a group, are offered substitutes.
_MOST_REPLACED = 96
_LIKELY = 0.05


class Outlook(NamedTuple):
    """For all units: the log odds of having a group, and the chances (2, units) of each sign."""

    log_odds: Floats
    chances: Floats


def weigh_all(
    columns: UnitColumns,
    span: Span,
    normal: Normal,
    sampled: Sampled,
    units: Ints,
    trace: Trace,
) -> Outlook:
    """Let each unit join the mean of a pilot chain's draws, or replace one of the likely `units`.

    The odds are those of a group of its own, with the variances at their medians.
    """
    regression, prior = sampled.regression, sampled.prior
    background, slab = np.quantile(trace.grid_points, 0.5, axis=0, method="lower")
    weights, v, sigma = sampled.weights[background], prior.slabs[slab], np.median(trace.sigma)
    coef, chance = shared_coef(trace).mean(axis=0), np.mean(trace.labels > 0, axis=0)
    squares = np.diag(sampled.grams[background])
    scale = squares.sum() / columns.squares[units].sum()
    information = np.maximum(scale * columns.squares, np.finfo(float).tiny)
    information[units] = np.maximum(squares, np.finfo(float).tiny)
    precision = information + 1 / v

    def to_rows(lines: Floats) -> Floats:
        return (lines * weights) @ normal.rotation @ span.basis

    def log_factors(scores: Floats) -> Floats:
        """Give the log Bayes factors of a positive and of a negative value."""
        z = scores / np.sqrt(precision) / sigma
        return (z**2 - np.log(v * precision)) / 2 + log_ndtr(np.array([z, -z]))

    residual = to_rows(regression.response - regression.columns @ coef) + normal.unexplained
    scores = columns.products(residual)
    odds = log_factors(scores) + np.log((chance.sum() + 0.5) / len(scores))
    likely = np.argsort(-chance, kind="stable")[: min(_MOST_REPLACED, np.sum(chance > _LIKELY))]
    freed = to_rows((regression.columns[:, likely] * coef[likely]).T)
    spreads, replaced = np.sqrt(precision) * sigma, units[likely]
    own_scores = scores[replaced] + np.vecdot(freed, columns.take(units)[:, likely].T)
    to_beat = (own_scores / spreads[replaced]) ** 2 / 2 - np.log(chance[likely])

    def add_swaps(some: Ints, products: Floats) -> None:
        z = (scores[some] + products) / spreads[some]
        swaps = z**2 / 2 - to_beat[:, None]
        top = swaps.max(axis=0)
        shares = np.exp(swaps - top)
        sides = [np.sum(shares * (z >= 0), axis=0), np.sum(shares * (z < 0), axis=0)]
        with np.errstate(divide="ignore"):
            odds[:, some] = np.logaddexp(odds[:, some], top + np.log(sides))

    if len(likely):
        columns.use_products(freed, add_swaps)
    log_odds = np.logaddexp(*odds)
    grouped = expit(log_odds)

    t = prior.backgrounds[trace.grid_points[:, 0]]
    typical = np.median(t[t > 0]) if t.any() else 0.0
    leaning = ndtr(scores / sigma * np.sqrt(typical / (1 + typical * information)))
    own = np.mean(t > 0) * np.array([leaning, 1 - leaning])
    chances = grouped * np.exp(odds - log_odds) + (1 - grouped) * own
    varies = columns.squares > 0
    return Outlook(np.where(varies, log_odds, -np.inf), chances * varies)
