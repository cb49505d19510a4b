"""The saved figures, what they draw, and their labels."""

import shutil
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

from l0fusion.report import FIGURES, write_report
from l0fusion.report._canvas import house_style
from l0fusion.report._facts import Facts
from l0fusion.report._figures import _figures
from l0fusion.report._labels import Lettering
from l0fusion.report._plot_errors import residual_figure
from l0fusion.report._plot_features import coefficient_figure, cogrouping_figure
from l0fusion.report.settings import ReportSettings


def test_each_figure_is_saved_as_pdf_and_png(awkward_folder):
    asked_for = {"sets", "modification", "dose_response", "variants"}
    for name in set(FIGURES) - {
        "calibration",
        "survival",
        "coverage",
        "hazards",
        "flow",
        *asked_for,
    }:
        assert (awkward_folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        picture = imread(awkward_folder / f"figures/{name}.png")
        assert picture.shape[1] == int(7.2 * 72) and picture[..., :3].std() > 0.01


@pytest.mark.filterwarnings("error:Glyph")
def test_files_repeat_exactly_whatever_the_style_and_cores(awkward, awkward_folder, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        write_report(awkward, tmp_path, ReportSettings(dpi=72), processes=2)
        assert matplotlib.rcParams["text.usetex"]
    for path in [awkward_folder / "report.html", *awkward_folder.glob("figures/*")]:
        assert (tmp_path / path.relative_to(awkward_folder)).read_bytes() == path.read_bytes()


def test_only_its_own_stale_figures_are_removed(awkward, read, tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("cogrouping.pdf", "cogrouping.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    read(replace(awkward, stability=None))
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


def test_the_figures_draw_the_fit(awkward):
    data, facts = awkward.dataset, Facts(awkward)
    figures = dict(_figures(facts, Lettering.for_names(data.feature_names)))
    columns = np.column_stack([data.X, data.covariates, np.ones(len(data.y))])
    least_squares = np.linalg.lstsq(columns, data.y)[0]
    axes = figures["coefficients"].axes[0]
    drawn = dict(zip(axes.texts, axes.collections[1].get_offsets()[:, 0], strict=False))
    by_label = {text.get_text(): x for text, x in drawn.items()}
    for column in (0, 1, 2, 6, 7):
        assert by_label[data.feature_names[column]] == pytest.approx(least_squares[column])
    selection = awkward.chain.selection
    for axes, x in zip(
        figures["cv"].axes, (selection.n_groups, selection.max_nonzero), strict=True
    ):
        [star] = [line for line in axes.lines if line.get_marker() == "*"]
        assert star.get_xydata()[0] == pytest.approx([x, selection.cv_error.min()])


@pytest.mark.parametrize("count", [1, 5, 45, 100, 300])
def test_long_names_stay_inside_the_figure_and_apart(count):
    names = {row + 1: f"{'Wide Name ' * 15}{row}{' (ng/mL)' * 9}" for row in range(count)}
    groups, lettering = 1 + np.arange(count) * 4 // count, Lettering.for_names(names.values())
    shares = np.ones((count, count))
    with house_style(lettering.families):
        for figure in (
            coefficient_figure(names, groups, 1.0 * groups, groups + 0.2, "per SD", lettering),
            cogrouping_figure(names, groups, shares, shares[0], lettering),
        ):
            figure.set_dpi(300)
            renderer = FigureCanvasAgg(figure).get_renderer()
            texts = [text for axes in figure.axes for text in axes.texts if text.get_text()]
            assert texts
            for text in texts:
                box = text.get_window_extent(renderer)
                assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
            labels = [text.get_text() for text in texts if "…" in text.get_text()]
            assert len(set(labels)) == len(labels)


def test_a_name_that_no_font_draws_is_given_its_number():
    names = {4: "plain", 9: "a\U000f0000\U000f0001b", 12: "two\nlines"}
    labels = Lettering.for_names(names.values()).labels(names, size=8, room=2)
    assert labels == ["plain", "#9 a…b", "two lines"]


def test_an_installed_font_fills_in_for_missing_letters(tmp_path, monkeypatch):
    # This font of matplotlib's has one kana, which the base font lacks.
    font = shutil.copy(font_manager.findfont("STIXGeneral"), tmp_path)
    installed = font_manager.FontEntry(
        fname=font, name="Installed Sans", weight=400, size="scalable"
    )
    own = [entry for entry in font_manager.fontManager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*own, installed])
    lettering = Lettering.for_names(["aのb"])
    assert lettering.families == ("DejaVu Sans", "Installed Sans")
    assert lettering.labels({1: "aのb"}, size=8, room=2) == ["aのb"]


def test_residuals_are_drawn_as_means_of_five():
    residuals = np.random.default_rng(0).standard_t(2, size=100)
    drawn = residual_figure(np.zeros(100), residuals).axes[1].collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(drawn, np.sort(residuals).reshape(20, 5).mean(axis=1))


def test_imports_stay_light():
    code = (
        "import sys, l0fusion.report.settings; assert 'matplotlib' not in sys.modules;"
        "from l0fusion.report import write_report;"
        "heavy = {'matplotlib.pyplot', 'numba', 'pandas', 'scipy', 'sklearn'} & set(sys.modules);"
        "assert not heavy, heavy"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
