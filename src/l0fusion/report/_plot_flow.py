"""The flow chart of the samples."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from l0fusion.report._canvas import GREY, WIDTH, add_panel, new_figure
from l0fusion.report._labels import Lettering
from l0fusion.results.descriptives import FlowStep

_STEP, _STEM, _BRANCH = 0.55, 1.6, 2.7  # inches
_BOX = {"boxstyle": "square,pad=0.45", "fc": "white", "ec": GREY, "lw": 0.7}


def flow_figure(steps: Sequence[FlowStep], lettering: Lettering) -> Figure:
    """Draw the samples that remain on a stem, and those that leave on its branches."""
    height = _STEP * (len(steps) - 1) + 0.5
    figure = new_figure(height)
    axes = add_panel(figure, 0, 0, WIDTH, height)
    axes.set(xlim=(0, WIDTH), ylim=(height - 0.25, -0.25))
    axes.set_axis_off()
    axes.vlines(_STEM, 0, height - 0.5, GREY, linewidth=0.7)
    for at, step in enumerate(steps):
        state = "read" if at == 0 else "fitted" if at == len(steps) - 1 else "remain"
        text = f"{step.remaining:,} {state}"
        axes.text(_STEM, at * _STEP, text, ha="center", va="center", bbox=_BOX)
        if at:
            between = (at - 0.5) * _STEP
            text = lettering.shorten(f"{step.left_out:,} {step.step}", 8, WIDTH - _BRANCH - 0.2)
            axes.hlines(between, _STEM, _BRANCH, GREY, linewidth=0.7)
            axes.text(_BRANCH, between, text, va="center", bbox=_BOX)
    return figure
