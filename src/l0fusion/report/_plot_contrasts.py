"""The figures of sets, effects by level, dose–response and single features."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from l0fusion.report._canvas import GREY, INK, WIDTH, add_panel, group_colour, new_figure
from l0fusion.report._contrasts import Line, Shown
from l0fusion.report._effects import Term
from l0fusion.report._format import MOST_LOG_RATIO, capital
from l0fusion.report._labels import Lettering
from l0fusion.report._plot_effects import ratio_ticks, rows_figure

_TYPE = 7.5  # points
_NAME_ROOM, _LEVEL_ROOM = 2.5, 1.3  # inches
# The tables have all terms.
_MOST_ROWS, _MOST_PANELS, _PANELS_ACROSS = 48, 12, 3


def contrast_figures(shown: Shown, lettering: Lettering) -> Iterator[tuple[str, Figure]]:
    measure = lettering.shorten(capital(shown.measure), _TYPE, 3.0)
    if any(line.has_interval for line in shown.sets):
        yield "sets", _forest(shown.sets, [""], measure, lettering)
    if any(line.has_interval for line in shown.modification):
        yield "modification", _forest(shown.modification, shown.levels, measure, lettering)
    if pairs := [pair for pair in shown.doses if any(line.has_interval for line in pair)]:
        yield "dose_response", _panels(pairs[:_MOST_PANELS], measure, shown.index, lettering)
    if shown.single:
        yield "single", _forest(shown.single, [""], measure, lettering)


def _title(line: Line, room: float, lettering: Lettering) -> str:
    title = lettering.shorten(" ".join(line.title.split()), _TYPE, room)
    return title + "†" * line.found.term.is_exploratory


def _forest(
    lines: Sequence[Line], levels: Sequence[str], measure: str, lettering: Lettering
) -> Figure:
    """Give each term a row for each level. A step that not all terms share goes into the labels."""
    lines = lines[: _MOST_ROWS // len(levels)]
    steps = {line.units.step for line in lines}
    terms, labels, rows = [], [], []
    for number, line in enumerate(lines):
        title = _title(line, _NAME_ROOM - _LEVEL_ROOM * (len(levels) > 1), lettering)
        title += f", per {line.units.step}" * (len(steps) > 1)
        for at, (level, figures) in enumerate(zip(levels, line.drawn.T, strict=True)):
            terms.append(Term(line.found.term.group, 0, [], 0.0, "", *figures))
            level = lettering.shorten(" ".join(level.split()), _TYPE, _LEVEL_ROOM)
            labels.append(f"{title} · {level}" if level else title)
            rows.append(number * (len(levels) + 0.5 * (len(levels) > 1)) + at)
    measure += f" per {steps.pop()}" if len(steps) == 1 else ""
    room = max(lettering.inches(label, _TYPE) for label in labels)
    return rows_figure(terms, labels, np.array(rows), measure, lines[0].units.form == "ratio", room)


def _panels(
    pairs: Sequence[tuple[Line, Line]], measure: str, index: str, lettering: Lettering
) -> Figure:
    across = min(len(pairs), _PANELS_ACROSS)
    down, width, height = math.ceil(len(pairs) / across), (WIDTH - 0.3) / max(across, 2), 1.85
    figure = new_figure(down * height + 0.3)
    for at, (quartiles, curve) in enumerate(pairs):
        left, bottom = 0.75 + at % across * width, 0.55 + (down - 1 - at // across) * height
        axes = add_panel(figure, left, bottom, width - 0.55, height - 0.55)
        axes.set_title(_title(curve, width - 0.7, lettering), size=8, loc="left")
        _draw_dose(axes, quartiles, curve)
    figure.supxlabel(index, size=8, x=(0.5 + across * width / 2) / WIDTH, y=0.06 / (down * height))
    figure.supylabel(lettering.shorten(measure, 8, down * height), size=8, x=0.01)
    return figure


def _draw_dose(axes: Axes, quartiles: Line, curve: Line) -> None:
    """Draw the curve against the median, or the quartiles where ties leave no curve."""
    line = curve if curve.has_interval else quartiles
    group, is_ratio = line.found.term.group, line.units.form == "ratio"
    colour, at = group_colour(group) if group else INK, line.found.at
    values = np.exp(line.drawn.clip(-MOST_LOG_RATIO, MOST_LOG_RATIO)) if is_ratio else line.drawn
    axes.axhline(int(is_ratio), color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    if line is curve:
        axes.fill_between(at, values[1], values[2], color=colour, alpha=0.18, linewidth=0)
        axes.plot(at, values[0], color=colour, linewidth=1.4)
    else:
        axes.vlines(at, values[1], values[2], color=colour, linewidth=1.4)
        axes.plot(at, values[0], "s", color=colour, ms=4)
    axes.locator_params(nbins=4)
    if is_ratio:
        axes.set_yscale("log")
        ticks = ratio_ticks(*axes.get_ylim())
        axes.set_yticks(ticks, [f"{tick:.10g}" for tick in ticks])
        axes.minorticks_off()
