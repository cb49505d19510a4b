"""What all figures share: the style, the colours, a fixed layout and saving."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 7.2  # inches: two journal columns
INK = "#1c2430"
GREY = "#78828f"
FAINT = "#e3e6ea"
BLUE = "#0072b2"
VERMILION = "#d55e00"
# Okabe and Ito's colours, without the yellow, which is too pale for a marker.
_GROUP_COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION, "#000000")

_STYLE: Any = {
    "text.parse_math": False,  # a name with two $ is not a formula
    "pdf.fonttype": 42,  # journals refuse Type 3
    "font.size": 8,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


def group_colour(group: int) -> str:
    """Colours repeat after seven groups, so a figure must also name each group."""
    return _GROUP_COLOURS[(group - 1) % len(_GROUP_COLOURS)] if group else GREY


@contextmanager
def house_style(font_families: Sequence[str]) -> Iterator[None]:
    """Draw the same whatever the user's matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({**_STYLE, "font.family": list(font_families)})
        yield


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height))


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Place axes in inches. A layout engine would draw everything twice."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.locator_params(nbins=6)
    return axes


def write_beside(
    axes: Axes, row: float, text: str, size: float, side: Literal["left", "right"]
) -> None:
    gap = 0.06 * axes.figure.dpi / axes.bbox.width
    x, anchor = (-gap, "right") if side == "left" else (1 + gap, "left")
    where = axes.get_yaxis_transform()
    axes.text(x, row, text, transform=where, size=size, ha=anchor, va="center_baseline")


def label_rows(axes: Axes, labels: Sequence[str], size: float) -> None:
    """Name rows 0, 1, ... on the left. Plain texts cost a fraction of what ticks do."""
    axes.set_yticks([])
    for row, label in enumerate(labels):
        write_beside(axes, row, label, size, "left")
