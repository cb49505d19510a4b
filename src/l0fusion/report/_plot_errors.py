"""The figures about error: tuning, held-out prediction and residuals."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.report._canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    WIDTH,
    add_panel,
    label_rows,
    new_figure,
)

_MOST_KEYS = 12
# The report is passed on, so no dot may stand for one person.
_FEWEST_IN_BIN = 5


def _mark_choice(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "*", color=VERMILION, ms=12, mec="white", mew=0.6, zorder=5, label="Chosen")


def _count_axis(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(nbins=10, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axes.set_xlabel(label)
    axes.grid(axis="y")


def _draw_sizes(axes: Axes, n_groups: Ints, sizes: Ints, score: Floats, chosen: int) -> None:
    grid = np.unique(n_groups)
    shades = colormaps["viridis"](np.linspace(0, 0.88, len(grid)))
    step = -(-len(grid) // _MOST_KEYS)
    for place, (k, shade) in enumerate(zip(grid, shades, strict=True)):
        rows = np.flatnonzero(n_groups == k)
        rows = rows[np.argsort(sizes[rows])]
        bold = k == n_groups[chosen]
        axes.plot(
            sizes[rows],
            score[rows],
            color=VERMILION if bold else shade,
            linewidth=2.0 if bold else 0.8,
            zorder=4 if bold else 2,
            label=f"K = {k}" if bold or place % step == 0 else None,
        )
    _mark_choice(axes, sizes[chosen], score[chosen])
    _count_axis(axes, "Most non-zero coefficients, s")
    axes.locator_params(axis="x", nbins=6)


def tuning_figure(
    n_groups: Ints, sizes: Ints, score: Floats, se: Floats | None, chosen: int, measure: str
) -> Figure:
    """Draw the score of each (K, s), given one a row; `chosen` is the row that won."""
    figure = new_figure(2.9)
    several_sizes = len(np.unique(sizes)) > 1
    by_k = add_panel(figure, *((0.72, 0.5, 2.05, 2.2) if several_sizes else (1.7, 0.5, 4, 2.2)))
    # s = 0 is the same model for every K, and would hide what K does.
    candidates = np.where((sizes > 0) | (sizes[chosen] == 0), score, np.inf)
    best = [np.where(n_groups == k, candidates, np.inf).argmin() for k in np.unique(n_groups)]
    spread = None if se is None else se[best]
    by_k.errorbar(n_groups[best], score[best], spread, fmt="o-", color=INK, ms=3, lw=0.8)
    _mark_choice(by_k, n_groups[chosen], score[chosen])
    _count_axis(by_k, "Most groups, K" + (" (at its best s)" if several_sizes else ""))
    by_k.set_ylabel(measure)
    if several_sizes:
        by_s = add_panel(figure, 3.45, 0.5, 2.85, 2.2)
        _draw_sizes(by_s, n_groups, sizes, score, chosen)
        by_s.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), handlelength=1.2)
    else:
        by_k.legend(loc="center left", bbox_to_anchor=(1.0, 0.5))
    return figure


def comparison_figure(
    methods: Sequence[str], mse: Floats, se: Floats, baseline: float, measure: str
) -> Figure:
    """Draw each method's held-out error. The first row is L0-Fusion."""
    height = 0.27 * len(methods)
    figure = new_figure(height + 0.62)
    axes = add_panel(figure, 1.9, 0.5, WIDTH - 2.3, height)
    rows = np.arange(len(methods))
    colours = [VERMILION] + [INK] * (len(methods) - 1)
    axes.axvline(baseline, color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    axes.hlines(rows, mse - se, mse + se, colors=colours, linewidth=1.1)
    axes.scatter(mse, rows, 24, colours, zorder=3)
    axes.set(ylim=(len(methods) - 0.5, -0.5), xlabel=f"Held-out {measure}")
    axes.grid(axis="x")
    axes.spines["left"].set_visible(False)
    label_rows(axes, methods, 8)
    return figure


def residual_figure(fitted: Floats, residuals: Floats, weights: Floats | None = None) -> Figure:
    """Draw bins of the residuals against fitted values and normal quantiles."""
    weights = np.ones(len(residuals)) if weights is None else weights
    order = np.argsort(residuals)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    normal = np.empty(len(order))
    normal[order] = [NormalDist().inv_cdf(share) for share in below.clip(1e-12, 1 - 1e-12)]
    figure = new_figure(2.75)
    spread, quantiles = (add_panel(figure, left, 0.5, 2.75, 2.1) for left in (0.72, 4.3))

    x, mean, square = _bin_means(fitted, [residuals, residuals**2], weights, 20, 2 * _FEWEST_IN_BIN)
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    spread.errorbar(x, mean, sd, fmt="o", color=BLUE, ms=3.5, linewidth=1.0)
    spread.axhline(0, color=INK, linewidth=0.7)
    spread.set(xlabel="Fitted value", ylabel="Residual")

    x, mean = _bin_means(normal, [residuals], weights, 200, _FEWEST_IN_BIN)
    quantiles.scatter(x, mean, 12, BLUE, linewidths=0)
    deviation = np.sqrt(np.cov(residuals, aweights=weights, ddof=0))
    quantiles.plot(x[[0, -1]], deviation * x[[0, -1]], color=INK, linewidth=0.7)
    quantiles.set(xlabel="Normal quantile", ylabel="Residual")
    return figure


def _bin_means(x: Floats, others: list[Floats], weights: Floats, most: int, size: int) -> Floats:
    """Average `x` and the `others` in at most `most` bins of `x`, of at least `size` rows each."""
    # Ties must not keep the file's order, which may follow the outcome.
    order = np.lexsort((np.random.default_rng(0).random(len(x)), x))
    bins = np.array_split(order, np.clip(len(x) // size, 1, most))
    values = np.column_stack([x, *others])
    return np.array([np.average(values[rows], 0, weights[rows]) for rows in bins]).T
