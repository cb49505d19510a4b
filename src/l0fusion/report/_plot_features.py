"""The figures that have one row for each feature."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from l0fusion.numerics.arrays import Floats, Ints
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
from l0fusion.report._labels import Lettering

_ROWS_IN_ONE_PANEL = 45
_MOST_NAMED_ROWS = 120
_GROUP_NAME_ROOM = 0.62  # inches
_SMALLEST_TYPE = 4.5  # points


def _runs(groups: Ints) -> list[tuple[int, int, int]]:
    """Give (group, first row, last row) for each stretch of rows in one group."""
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    lasts = np.append(firsts[1:], len(groups)) - 1
    return [(int(groups[a]), int(a), int(b)) for a, b in zip(firsts, lasts, strict=True)]


def _label_margin(labels: list[str], size: float, lettering: Lettering) -> float:
    return max((lettering.inches(label, size) for label in labels), default=0.14) + 0.16


def _name_groups(axes: Axes, groups: Ints) -> None:
    """Name the groups on the right. Call it once the rows' limits are set."""
    bottom, top = axes.get_ylim()
    line = 0.11 * axes.figure.dpi * (bottom - top) / axes.bbox.height
    runs, free_from = _runs(groups), -np.inf
    for place, (group, first, last) in enumerate(runs):
        # Names of small groups would overprint, so each leaves a line for those around it.
        lowest = bottom - line * (len(runs) - place - 0.5)
        row = max(min((first + last) / 2, lowest), free_from)
        free_from = row + line
        write_beside(axes, row, f"Group {group}" if group else "Left out", 7, "right")


def _draw_coefficients(
    axes: Axes, groups: Ints, fused: Floats, unfused: Floats, dot: float
) -> None:
    rows = np.arange(len(groups))
    colours = [group_colour(group) for group in groups]
    axes.axvline(0, color=GREY, linewidth=0.6, linestyle=(0, (3, 3)))
    axes.hlines(rows, fused, unfused, colors=colours, linewidth=0.6, alpha=0.6)
    axes.scatter(unfused, rows, dot**2, "white", edgecolors=colours, linewidths=0.9, zorder=3)
    for place, (group, first, last) in enumerate(_runs(groups)):
        if place % 2 == 0:
            axes.axhspan(first - 0.5, last + 0.5, color="#f3f5f7", linewidth=0, zorder=0)
        axes.vlines(fused[first], first - 0.42, last + 0.42, group_colour(group), lw=2.2, zorder=2)


def coefficient_figure(
    names: Mapping[int, str],
    groups: Ints,
    fused: Floats,
    unfused: Floats,
    measure: str,
    lettering: Lettering,
    estimates: str = "Unfused estimate",
) -> Figure:
    """Draw each group's shared value over its members' own estimates. Rows come sorted by group."""
    count = len(names)
    named = count <= _MOST_NAMED_ROWS
    panels = 2 if named and count > _ROWS_IN_ONE_PANEL else 1
    rows = -(-count // panels)
    height = min(max(0.16 * rows, 0.6), 7.0)
    size = 7.5 if panels == 1 else 6.0
    labels = lettering.labels(names, size, 2.9 if panels == 1 else 1.4) if named else []
    parts = [slice(panel * rows, (panel + 1) * rows) for panel in range(panels)]
    margins = [_label_margin(labels[part], size, lettering) for part in parts]
    width = (WIDTH - sum(margins)) / panels - _GROUP_NAME_ROOM
    figure = new_figure(height + 0.85)
    low, high = min(0, fused.min(), unfused.min()), max(0, fused.max(), unfused.max())
    pad = 0.05 * (high - low) or 1.0
    for panel, part in enumerate(parts):
        left = sum(margins[: panel + 1]) + panel * (width + _GROUP_NAME_ROOM)
        axes = add_panel(figure, left, 0.5, width, height)
        _draw_coefficients(axes, groups[part], fused[part], unfused[part], 4.2 if named else 2.2)
        axes.set(xlim=(low - pad, high + pad), ylim=(rows - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=7 if panels == 1 else 4)
        axes.set_xlabel(measure)
        axes.spines["left"].set_visible(False)
        label_rows(axes, labels[part], size)
        _name_groups(axes, groups[part])
    keys = [
        Line2D([], [], color=INK, linestyle="", marker="|", markersize=9, markeredgewidth=2.2),
        Line2D([], [], color=INK, linestyle="", marker="o", markersize=4.2, fillstyle="none"),
    ]
    figure.legend(keys, ["Shared coefficient", estimates], loc="upper center", ncols=2)
    return figure


def _square_map(
    names: Mapping[int, str], values: Floats, key: str, lettering: Lettering, **colouring: Any
) -> tuple[Figure, Axes]:
    """Draw a value for each pair of features, and leave room on the right."""
    count = len(names)
    size = min(7.5, 0.9 * 72 * 4.6 / count)
    numbers = [str(number) for number in names]
    step = -(-count // 25)
    if size >= _SMALLEST_TYPE:
        short = lettering.labels(names, size, float(np.clip(5.1 - 0.2 * count, 1.7, 3.0)))
        labels = [f"{label}  {number}" for label, number in zip(short, numbers, strict=True)]
    else:
        labels, size = [number * (row % step == 0) for row, number in enumerate(numbers)], 6.0
    margin = _label_margin(labels, size, lettering)
    side = min(WIDTH - margin - 1.65, max(0.3 * count, 2.0))
    margin += (WIDTH - margin - 1.65 - side) / 2
    figure = new_figure(side + 1.0)

    heat = add_panel(figure, margin, 0.7, side, side)
    edges = np.arange(count + 1) - 0.5
    mesh = heat.pcolormesh(edges, edges, values, **colouring)
    heat.set(xticks=[], ylim=(count - 0.5, -0.5))
    heat.spines[:].set_visible(True)
    label_rows(heat, labels, size)
    for column in range(0, count, step):
        heat.text(column, -0.5 - 0.04 * count / side, numbers[column], size=6, ha="center")
    scale = add_panel(figure, margin, 0.48, side, 0.09)
    figure.colorbar(mesh, scale, orientation="horizontal", label=key)
    return figure, heat


def _frame_groups(heat: Axes, groups: Ints, colour: str) -> None:
    for group, first, last in _runs(groups):
        if group:
            corner, length = (first - 0.5, first - 0.5), last - first + 1
            heat.add_patch(Rectangle(corner, length, length, fill=False, ec=colour, lw=1.3))


def correlation_figure(
    names: Mapping[int, str], groups: Ints, correlations: Floats, lettering: Lettering
) -> Figure:
    figure, heat = _square_map(
        names, correlations, "Correlation", lettering, cmap="RdBu_r", vmin=-1, vmax=1
    )
    _frame_groups(heat, groups, INK)
    _name_groups(heat, groups)
    return figure


def cogrouping_figure(
    names: Mapping[int, str], groups: Ints, together: Floats, selected: Floats, lettering: Lettering
) -> Figure:
    """Draw how often each pair shares a group, beside how often each feature is selected."""
    figure, heat = _square_map(
        names, 100 * together, "In the same group (%)", lettering, cmap="Blues", vmin=0, vmax=100
    )
    _frame_groups(heat, groups, "#e69f00")
    count, (left, bottom, side, _) = len(names), heat.bbox.bounds / np.float64(figure.dpi)
    bars = add_panel(figure, left + side + 0.16, bottom, 0.8, side)
    colours = [group_colour(group) for group in groups]
    thickness = min(0.7 * 72 * side / count, 10)
    bars.hlines(np.arange(count), 0, 100 * selected, colors=colours, linewidth=thickness)
    bars.set(xlim=(0, 100), xticks=[0, 50, 100], yticks=[], ylim=heat.get_ylim())
    bars.set_xlabel("Selected (%)")
    bars.grid(axis="x")
    _name_groups(bars, groups)
    return figure
