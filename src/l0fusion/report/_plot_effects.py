"""The forest plots."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import blended_transform_factory

from l0fusion.numerics.arrays import Floats
from l0fusion.report import _format
from l0fusion.report._canvas import (
    FAINT,
    GREY,
    INK,
    WIDTH,
    add_panel,
    group_colour,
    label_rows,
    new_figure,
    write_beside,
)
from l0fusion.report._effects import QuotedGroup, Term
from l0fusion.report._labels import Lettering

_TYPE = 7.5  # points
_NAME_ROOM = 3.2  # inches
_MOST_TICKS = 7
# In inches: a line of members' names, where it starts, its length, and its end for "and 12 more".
_LINE, _NAMES_START, _MEMBERS_ROOM, _COUNT_ROOM = 0.14, 0.78, 2.9, 0.7
# A field of `QuotedGroup`, its mark, meaning and colour, and the most lines for its names.
_STANDINGS = (
    ("sure", "●", "sure member", INK, 3),
    ("in_blocks", "◐", "in a claimed block", INK, 1),
    ("candidates", "○", "candidate", GREY, 1),
)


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


def _printed(terms: Sequence[Term], are_ratios: bool) -> list[str]:
    printed = _format.ratio_interval if are_ratios else _format.interval
    return [
        "{} ({})".format(*printed(term.estimate, term.lower, term.upper))
        if term.has_interval
        else "no interval"
        for term in terms
    ]


def _forest(
    terms: Sequence[Term], rows: Floats, left: float, height: float, are_ratios: bool
) -> tuple[Figure, Axes, Floats]:
    """Draw each term's interval in its row. Also give the fused values, on the axis's scale."""
    figures = _printed(terms, are_ratios)
    right = 0.062 * max(map(len, figures)) + 0.12
    figure = new_figure(height + 0.78)
    axes = add_panel(figure, left, 0.48, WIDTH - left - right, height)
    values = np.array([(term.fused, term.estimate, term.lower, term.upper) for term in terms])
    values[[not term.has_interval for term in terms], 1:] = np.nan
    if are_ratios:  # separation can send a ratio past what a float holds
        values = values.clip(-_format.MOST_LOG_RATIO, _format.MOST_LOG_RATIO)
    fused, estimate, lower, upper = (np.exp(values) if are_ratios else values).T
    axes.axvline(int(are_ratios), color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    for at, (row, term) in enumerate(zip(rows, terms, strict=True)):
        colour, marker = (group_colour(term.label), "s") if term.label else (INK, "D")
        axes.plot([lower[at], upper[at]], [row, row], color=colour, linewidth=1.4)
        axes.plot(estimate[at], row, marker, color=colour, ms=5)
        write_beside(axes, row, figures[at], _TYPE, "right")
    _set_axis(axes, values, are_ratios)
    axes.spines["left"].set_visible(False)
    return figure, axes, fused


def forest_figure(
    terms: Sequence[Term],
    names: Sequence[str],
    measure: str,
    estimates: str,
    are_ratios: bool,
    lettering: Lettering,
) -> Figure:
    """Draw each term's interval, and mark the fused model's value. `names` say who is in each."""
    labels, rows = _row_names(terms, names, lettering), np.arange(float(len(terms)))
    left = max(lettering.inches(label, _TYPE) for label in labels) + 0.16
    figure, axes, fused = _forest(terms, rows, left, min(0.22 * len(terms) + 0.1, 7.0), are_ratios)
    (marks,) = axes.plot(fused, rows, "|", color=INK, ms=10, mew=1.0)
    axes.set(ylim=(len(terms) - 0.4, -0.6), xlabel=measure)
    label_rows(axes, labels, _TYPE)
    key = Line2D([], [], color=GREY, marker="s", markersize=5, linewidth=1.4)
    figure.legend([key, marks], [estimates, "Fused model"], loc="upper center", ncols=2)
    return figure


def rows_figure(
    terms: Sequence[Term],
    labels: Sequence[str],
    rows: Floats,
    measure: str,
    are_ratios: bool,
    room: float,
) -> Figure:
    """Draw intervals at the rising places `rows`, with labels that take `room` inches."""
    figure, axes, _ = _forest(terms, rows, room + 0.16, 0.19 * (rows[-1] + 1.4), are_ratios)
    axes.set(ylim=(rows[-1] + 0.7, -0.7), yticks=[], xlabel=measure)
    for row, label in zip(rows, labels, strict=True):
        write_beside(axes, row, label, _TYPE, "left")
    return figure


def _name_lines(names: Sequence[str], most_lines: int, lettering: Lettering) -> list[str]:
    """Flow names over a few lines, and count those that do not fit."""
    lines: list[list[str]] = [[]]
    for at, name in enumerate(names):
        short = lettering.shorten(" ".join(name.split()), _TYPE, _MEMBERS_ROOM - _COUNT_ROOM)
        must_count = len(lines) == most_lines and at < len(names) - 1
        room = _MEMBERS_ROOM - _COUNT_ROOM * must_count
        if not lines[-1] or lettering.inches(", ".join([*lines[-1], short]), _TYPE) <= room:
            lines[-1].append(short)
        elif len(lines) < most_lines:
            lines.append([short])
        else:
            lines[-1][-1] += f" and {len(names) - at:,} more"
            break
    return [", ".join(line) for line in lines if line]


def findings_figure(
    groups: Sequence[QuotedGroup],
    titled: Callable[[str], str],
    measure: str,
    are_ratios: bool,
    lettering: Lettering,
) -> Figure:
    """Draw each group's effect beside its members, with the sure ones marked."""
    texts, middles, edges = [], [], [0.0]
    for group in groups:
        row = edges[-1] + 0.8
        for field, mark, _, colour, most_lines in _STANDINGS:
            names = getattr(group, field)
            shown = [titled(names[0])] if group.term.size == 1 and names else names
            for at, line in enumerate(_name_lines(shown, most_lines, lettering)):
                texts.append((row, "" if at else mark, line, colour))
                row += 1
        edges.append(row - 0.2)
        middles.append((edges[-2] + edges[-1]) / 2)
    widest = max(lettering.inches(line, _TYPE) for _, _, line, _ in texts)
    # The axis is for the quoted effects alone.
    terms = [group.term._replace(fused=0.0) for group in groups]
    left, height = _NAMES_START + widest + 0.15, _LINE * edges[-1]
    figure, axes, _ = _forest(terms, np.array(middles), left, height, are_ratios)
    axes.set(ylim=(edges[-1], 0), yticks=[], xlabel=measure)
    beside = blended_transform_factory(figure.dpi_scale_trans, axes.transData)
    write = partial(axes.text, transform=beside, size=_TYPE, va="center_baseline")
    for row, mark, line, colour in texts:
        write(_NAMES_START - 0.13, row, mark, color=colour)
        write(_NAMES_START, row, line, color=colour)
    for term, middle, edge in zip(terms, middles, edges, strict=False):
        write(0.05, middle, f"Group {term.label}")
        rule = Line2D([0.05, WIDTH - 0.05], [edge, edge], transform=beside, color=FAINT, lw=0.6)
        figure.add_artist(rule)
    keys = [
        f"{mark} {meaning}"
        for field, mark, meaning, _, _ in _STANDINGS
        if any(getattr(group, field) for group in groups)
    ]
    write(_NAMES_START - 0.13, -0.9, "      ".join(keys))
    return figure
