"""The figures of sets, effects by level, dose–response, variants and single features."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
_NAME_ROOM, _LEVEL_ROOM = 2.8, 1.6  # inches
# The tables have all terms.
_MOST_ROWS, _MOST_PANELS, _PANELS_ACROSS = 48, 12, 3


class _Row(NamedTuple):
    """One estimate of a line, and what sets it apart from the term's other rows."""

    line: Line
    label: str = ""
    at: int = 0


def contrast_figures(shown: Shown, lettering: Lettering) -> Iterator[tuple[str, Figure]]:
    if any(line.has_interval for line in shown.sets):
        yield "sets", _forest([[_Row(line)] for line in shown.sets], lettering)
    if any(line.has_interval for line in shown.modification):
        levels = list(enumerate(shown.levels))
        blocks = [[_Row(line, level, at) for at, level in levels] for line in shown.modification]
        yield "modification", _forest(blocks, lettering)
    if pairs := [pair for pair in shown.doses if any(line.has_interval for line in pair)]:
        yield "dose_response", _panels(pairs[:_MOST_PANELS], shown.measure, shown.index, lettering)
    if any(line.has_interval for lines in shown.variants.values() for line in lines):
        by_term = zip(*shown.variants.values(), strict=True)
        blocks = [list(map(_Row, lines, shown.variants)) for lines in by_term]
        yield "variants", _forest(blocks, lettering)
    if shown.single:
        yield "single", _forest([[_Row(line)] for line in shown.single], lettering)


def _plain(text: str, room: float, lettering: Lettering) -> str:
    return lettering.shorten(" ".join(text.split()), _TYPE, room)


def _title(line: Line, room: float, lettering: Lettering) -> str:
    return _plain(line.title, room, lettering) + "†" * line.found.term.is_exploratory


def _forest(blocks: Sequence[Sequence[_Row]], lettering: Lettering) -> Figure:
    """Draw a block of rows for each term. A row in other units than the first's says so."""
    first, size = blocks[0][0].line, len(blocks[0])
    terms, labels, places = [], [], []
    for number, block in enumerate(blocks[: max(_MOST_ROWS // size, 1)]):
        for place, (line, label, at) in enumerate(block):
            terms.append(Term(line.found.term.group, 0, [], 0.0, "", *line.drawn[:, at]))
            text = _title(line, _NAME_ROOM - _LEVEL_ROOM * (size > 1), lettering)
            text += f" · {_plain(label, _LEVEL_ROOM, lettering)}" * bool(label)
            own = [line.measure] * (line.measure != first.measure)
            own += [f"per {line.units.step}"] * (line.units.step != first.units.step)
            labels.append(f"{text}, {_plain(' '.join(own), 1.3, lettering)}" if own else text)
            places.append(number * (size + 0.5 * (size > 1)) + place)
    measure = f"{_plain(capital(first.measure), 3.0, lettering)} per {first.units.step}"
    room = max(lettering.inches(label, _TYPE) for label in labels)
    return rows_figure(terms, labels, np.array(places), measure, first.units.form == "ratio", room)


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
    figure.supylabel(_plain(capital(measure), down * height, lettering), size=_TYPE, x=0.01)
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
