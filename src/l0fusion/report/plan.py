"""The plan's figure."""

from pathlib import Path

import numpy as np

from l0fusion.planning.summary import Table
from l0fusion.report._canvas import (
    GREY,
    add_panel,
    group_colour,
    house_style,
    new_figure,
)
from l0fusion.report._saving import save_figure

_PANELS = {
    "Power": {"power": "Any signal", "overall_power": "Overall effect"},
    "Claims": {
        "claimed": "True members claimed",
        "claimed_alone": "Claimed alone",
        "false_claims": "False claims",
    },
    "Agreement with the true groups": {"nmi": "NMI"},
}


def write_plan_figure(table: Table, wanted: float, stem: Path, dpi: int) -> None:
    """Draw each measure against the size, with one Monte Carlo error to either side."""
    sizes = [row["n"] for row in table]
    with house_style(["DejaVu Sans"]):
        figure = new_figure(3.0)
        for at, (title, measures) in enumerate(_PANELS.items()):
            axes = add_panel(figure, 0.45 + 2.35 * at, 1.0, 1.95, 1.7)
            for number, (name, label) in enumerate(measures.items(), start=1):
                values, errors = np.array([(row[name], row[f"{name}_se"]) for row in table]).T
                style = {"color": group_colour(number), "marker": "o", "ms": 3, "lw": 1.1}
                axes.errorbar(sizes, values, np.nan_to_num(errors), label=label, **style)  # type: ignore[arg-type]
            if "nmi" not in measures:
                axes.axhline(wanted, color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
            axes.set(xscale="log", ylim=(-0.02, 1.02), xlabel="Samples")
            ticks = sizes[:: -(-len(sizes) // 5)]
            axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
            axes.minorticks_off()
            axes.set_title(title, size=8, loc="left")
            axes.legend(loc="upper left", bbox_to_anchor=(-0.05, -0.24), labelspacing=0.2)
        save_figure(figure, stem, dpi)
