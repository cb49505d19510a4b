"""Writing figures as PDF and PNG, in several processes: matplotlib draws on one thread."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from fontTools.subset import Options
from matplotlib.figure import Figure

from l0fusion.storage.files import atomic_path

# A PDF places every glyph itself. Cutting these tables down took a third of a figure's time.
_LAYOUT_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


@contextmanager
def saving(figures: Mapping[Path, Figure], dpi: int, processes: int) -> Iterator[None]:
    """Have the figures saved under these stems by the block's end. Forks begin at its start."""
    stems = list(figures)
    queue, entry = os.pipe()
    os.write(entry, bytes(range(len(stems))))
    os.close(entry)

    def take_turns() -> None:
        while place := os.read(queue, 1):
            stem = stems[place[0]]
            save_figure(figures[stem], stem, dpi)

    def help_out() -> NoReturn:
        try:
            take_turns()
            os._exit(0)
        finally:
            os._exit(1)

    # Elsewhere, system libraries may not survive a fork.
    n_helpers = min(processes, len(stems)) - 1 if sys.platform == "linux" else 0
    helpers = [os.fork() or help_out() for _ in range(n_helpers)]
    try:
        yield
        take_turns()
    finally:
        os.close(queue)
        statuses = [os.waitpid(helper, 0)[1] for helper in helpers]
    if any(statuses):  # meet the helper's error here, where it can be explained
        for stem, figure in figures.items():
            save_figure(figure, stem, dpi)


def save_figure(figure: Figure, stem: Path, dpi: int) -> None:
    """Write the PDF and the PNG, with no time stamp in either."""
    with atomic_path(stem.with_suffix(".pdf")) as temporary, _without_layout_tables():
        figure.savefig(temporary, dpi=dpi, metadata={"CreationDate": None})
    with atomic_path(stem.with_suffix(".png")) as temporary:
        figure.savefig(temporary, dpi=dpi, pil_kwargs={"compress_level": 3})


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """matplotlib has no setting for this, and takes the defaults of fontTools."""
    usual = Options._drop_tables_default
    Options._drop_tables_default = [*usual, *_LAYOUT_TABLES]
    try:
        yield
    finally:
        Options._drop_tables_default = usual
