"""The forest plot."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from l0fusion.numerics.arrays import Floats
from l0fusion.report import _format
from l0fusion.report._canvas import (
    GREY,
    INK,
    WIDTH,
    add_panel,
    group_colour,
    label_rows,
    new_figure,
    write_beside,
)
from l0fusion.report._effects import Term
from l0fusion.report._labels import Lettering

_TYPE = 7.5  # points
_NAME_ROOM = 3.2  # inches
_MOST_TICKS = 7


def ratio_ticks(low: float, high: float) -> list[float]:
    """Choose round ratios between two that enclose 1, for a log axis."""
    if high / low < 4:
        ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        return [tick for tick in ticks.round(12).tolist() if low <= tick <= high]
    for steps, stride in ((1, 2, 5), 1), ((1, 3), 1), ((1,), 1), ((1,), 3):
        every = (step * 10.0**power for power in range(-6, 7, stride) for step in steps)
        if len(inside := [tick for tick in every if low <= tick <= high]) <= _MOST_TICKS:
            break
    return inside


def _row_names(terms: Sequence[Term], names: Sequence[str], lettering: Lettering) -> list[str]:
    heads = [f"Group {term.label} · " if term.label else "Overall · " for term in terms]
    return [
        lettering.shorten(" ".join(name.split()), _TYPE, _NAME_ROOM, head)
        for head, name in zip(heads, names, strict=True)
    ]


def _set_axis(axes: Axes, logs: Floats, are_ratios: bool) -> None:
    low, high = min(np.nanmin(logs), 0), max(np.nanmax(logs), 0)
    pad = 0.05 * (high - low) or 1.0
    if not are_ratios:
        axes.set_xlim(low - pad, high + pad)
        return
    limits = math.exp(low - pad), math.exp(high + pad)
    ticks = ratio_ticks(*limits)
    axes.set(xscale="log", xlim=limits)
    axes.set_xticks(ticks, [f"{tick:.10g}" for tick in ticks])
    axes.minorticks_off()


def forest_figure(
    terms: Sequence[Term],
    names: Sequence[str],
    measure: str,
    estimates: str,
    are_ratios: bool,
    lettering: Lettering,
) -> Figure:
    """Draw each term's interval, and mark the fused model's value. `names` say who is in each."""
    printed = _format.ratio_interval if are_ratios else _format.interval
    figures = [
        "{} ({})".format(*printed(term.estimate, term.lower, term.upper))
        if term.has_interval
        else "no interval"
        for term in terms
    ]
    labels = _row_names(terms, names, lettering)
    left = max(lettering.inches(label, _TYPE) for label in labels) + 0.16
    right = 0.062 * max(map(len, figures)) + 0.12
    height = min(0.22 * len(terms) + 0.1, 7.0)
    figure = new_figure(height + 0.78)
    axes = add_panel(figure, left, 0.48, WIDTH - left - right, height)

    values = np.array([(term.fused, term.estimate, term.lower, term.upper) for term in terms])
    values[[not term.has_interval for term in terms], 1:] = np.nan
    if are_ratios:  # separation can send a ratio past what a float holds
        values = values.clip(-_format.MOST_LOG_RATIO, _format.MOST_LOG_RATIO)
    fused, estimate, lower, upper = (np.exp(values) if are_ratios else values).T
    axes.axvline(int(are_ratios), color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    for row, term in enumerate(terms):
        colour, marker = (group_colour(term.label), "s") if term.label else (INK, "D")
        axes.plot([lower[row], upper[row]], [row, row], color=colour, linewidth=1.4)
        axes.plot(estimate[row], row, marker, color=colour, ms=5)
        write_beside(axes, row, figures[row], _TYPE, "right")
    (marks,) = axes.plot(fused, range(len(terms)), "|", color=INK, ms=10, mew=1.0)
    _set_axis(axes, values, are_ratios)
    axes.set(ylim=(len(terms) - 0.4, -0.6), xlabel=measure)
    axes.spines["left"].set_visible(False)
    label_rows(axes, labels, _TYPE)
    key = Line2D([], [], color=GREY, marker="s", markersize=5, linewidth=1.4)
    figure.legend([key, marks], [estimates, "Fused model"], loc="upper center", ncols=2)
    return figure
