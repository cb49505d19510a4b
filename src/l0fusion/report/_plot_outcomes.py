"""The figures that hold predictions against cases, counts, quantiles and survival times."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from l0fusion.data.wording import counted
from l0fusion.families import Outcome
from l0fusion.families.quantile.programme import typical_size
from l0fusion.families.survival import at_risk, kaplan_meier
from l0fusion.families.variance import effective_size
from l0fusion.families.wording import Wording
from l0fusion.inference.hazards import HazardTests
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.report._canvas import BLUE, GREY, VERMILION, WIDTH, add_panel, new_figure
from l0fusion.report._labels import Lettering

_Z = 1.96
_MOST_BINS = 10
_ROWS_PER_BIN = 20
# No figure shows one sample: times are rounded up, and the extreme predictions are pooled.
_MOST_STEPS, _POOLED = 40, 5
_MOST_PANELS, _PANELS_ACROSS = 9, 3
_CURVES = {
    1: {"All": GREY},
    2: {"Low": BLUE, "High": VERMILION},
    3: {"Low": BLUE, "Middle": GREY, "High": VERMILION},
}


def bins_of(score: Floats, count: int, weights: Floats | None = None) -> list[Bools]:
    """Cut the rows into at most `count` bins of like weight, never between equal scores."""
    value = np.unique(score.round(10), return_inverse=True)[1]
    sizes = np.bincount(value, weights)
    mid_ranks = np.cumsum(sizes) - sizes / 2
    place = (mid_ranks * count // sizes.sum())[value]
    return [place == each for each in np.unique(place)]


def score_interval(mean: Floats, size: Floats, ceiling: float) -> tuple[Floats, Floats]:
    """Give the μ with (mean − μ)² = z² μ (1 − μ / ceiling) / size: Wilson's, for a share."""
    k = _Z**2 / size
    half = np.sqrt(k * mean * (1 - mean / ceiling) + k**2 / 4)
    return (mean + k / 2 - half) / (1 + k / ceiling), (mean + k / 2 + half) / (1 + k / ceiling)


def _bin_figures(predicted: Floats, outcome: Outcome) -> tuple[float, float, float]:
    """Give the mean prediction, the mean outcome, and the independent rows that these are worth."""
    weights = outcome.weights_of() / outcome.weights_of().sum()
    # Few clusters give a noisy design effect, which must not narrow the interval.
    size = min(1 / (weights @ weights), effective_size(outcome) if outcome.has_design else np.inf)
    return weights @ predicted, min(weights @ outcome.values, outcome.values.max()), size


def _binned(predicted: Floats, outcome: Outcome) -> Floats:
    """Give `_bin_figures` for bins of the predictions, in shape (3, bins)."""
    count = int(np.clip(len(outcome) // _ROWS_PER_BIN, 2, _MOST_BINS))
    bins = bins_of(predicted, count, outcome.weights)
    return np.array([_bin_figures(predicted[rows], outcome.subset(rows)) for rows in bins]).T


def coverage_figure(predicted: Floats, outcome: Outcome, level: float, words: Wording) -> Figure:
    """Draw the share of outcomes below their predicted quantile, in bins of that prediction."""
    residuals = outcome.values - predicted
    # A fit passes through some rows, and ties put more there. They lie on neither side.
    is_met = np.abs(residuals) <= 1e-6 * typical_size(outcome.values - np.median(outcome.values))
    below = replace(outcome, values=np.where(is_met, level, residuals < 0))
    expected, shares, sizes = _binned(predicted, below)
    figure = new_figure(2.75)
    axes = add_panel(figure, 1.5, 0.5, 4.4, 2.1)
    axes.axhline(level, color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    axes.vlines(expected, *score_interval(shares, sizes, 1.0), colors=BLUE, linewidth=1.0)
    axes.plot(expected, shares, "o", color=BLUE, ms=4)
    axes.set(xlabel=f"Predicted {words.statistic}", ylabel="Share below the prediction")
    return figure


def calibration_figure(
    predicted: Floats, outcome: Outcome, dispersion: float, words: Wording
) -> Figure:
    """Draw the observed mean against the predicted one in bins, and the predictions' spread."""
    # One wild held-out row may overflow, and an axis needs finite limits.
    predicted = np.minimum(predicted, 1e100)
    expected, observed, sizes = _binned(predicted, outcome)
    lower, upper = score_interval(observed, sizes / np.fmax(dispersion, 1), words.ceiling)
    figure = new_figure(3.05)
    points, spread = (add_panel(figure, left, 0.5, 2.75, 2.4) for left in (0.72, 4.3))
    ends = [min(expected.min(), lower.min()), max(expected.max(), upper.max())]
    points.plot(ends, ends, color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
    points.vlines(expected, lower, upper, colors=BLUE, linewidth=1.0)
    points.plot(expected, observed, "o", color=BLUE, ms=4)
    points.set(xlabel=f"Predicted {words.mean}", ylabel=f"Observed {words.observed}")
    # The intervals give the range a width even where all predictions are equal.
    ordered = np.sort(predicted)
    low, high = ordered[:_POOLED].mean(), ordered[-_POOLED:].mean()
    reach, n_bars = (min(ends[0], low), max(ends[1], high)), min(40, 3 + len(ordered) // 10)
    pooled = predicted.clip(low, high)
    spread.hist(pooled, n_bars, range=reach, weights=outcome.weights, color=BLUE, alpha=0.7)
    counted_as = "Samples" if outcome.weights is None else "Weighted samples"
    spread.set(xlabel=f"Predicted {words.mean}", ylabel=counted_as)
    return figure


def survival_curve(outcome: Outcome) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the distinct times, the survival just after each, and its log-log 95% limits."""
    times, survival, variance = kaplan_meier(outcome)
    with np.errstate(all="ignore"):
        power = np.exp(_Z * np.sqrt(variance) / np.log(survival))
        return times, survival, survival ** (1 / power), survival**power


def survival_figure(scores: Mapping[str, Floats], outcome: Outcome) -> Figure:
    """Draw a panel for each named score, with a curve for each third of it."""
    time, start = outcome.values, 0 if outcome.entry is None else outcome.entry.min()
    grid = MaxNLocator(_MOST_STEPS, steps=[1, 2, 5, 10]).tick_values(start, time.max() or 1)
    figure = new_figure(3.7)
    lefts, width = ((0.8, 4.3), 2.7) if len(scores) > 1 else ((1.5,), 4.4)
    for left, (title, score) in zip(lefts, scores.items(), strict=True):
        axes = add_panel(figure, left, 1.15, width, 2.25)
        axes.set(xlim=(grid[0], grid[-1]), xlabel="Time", ylabel="Share without the event")
        axes.set_title(title, size=8)
        axes.grid(axis="y")
        if figure.axes[0] is not axes:
            axes.sharey(figure.axes[0])
        _write_below(axes, 0, "At risk", {}, GREY)
        ticks = np.array([tick for tick in axes.get_xticks() if grid[0] <= tick <= time.max()])
        bins = bins_of(score, 3, outcome.weights_of())
        curves = zip(bins, _CURVES[len(bins)].items(), strict=True)
        for line, (rows, (name, colour)) in enumerate(curves, start=1):
            part = outcome.subset(rows)
            _draw_curve(axes, grid, part, name, colour)
            counts = at_risk(part, ticks, np.ones(len(part))).astype(int)
            _write_below(axes, line, name, dict(zip(ticks, counts, strict=True)), colour)
        axes.legend(loc="best", handlelength=1.2)
    return figure


def _draw_curve(
    axes: Axes, grid: Sequence[float], outcome: Outcome, name: str, colour: str
) -> None:
    assert outcome.event is not None
    steps = np.column_stack([(-np.inf, 1, 1, 1), np.array(survival_curve(outcome))])
    times = np.array(grid[: np.searchsorted(grid, outcome.values.max()) + 1])
    shown = np.searchsorted(steps[0], times, side="right") - 1
    survival, lower, upper = np.nan_to_num(steps[1:, shown])  # a curve at 0 has no limits
    label = f"{name} ({counted(int(outcome.event.sum()), 'event')})"
    axes.fill_between(times, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
    axes.step(times, survival, where="post", color=colour, linewidth=1.2, label=label)


def _write_below(axes: Axes, line: int, name: str, counts: dict[float, int], colour: str) -> None:
    """Write one line of the table of numbers at risk."""
    where, y = axes.get_xaxis_transform(), -0.24 - 0.065 * line
    axes.text(-0.09, y, name, transform=axes.transAxes, size=7, color=colour, ha="right")
    for time, count in counts.items():
        axes.text(time, y, f"{count:,}", transform=where, size=7, color=colour, ha="center")


def hazards_figure(tests: HazardTests, lettering: Lettering) -> Figure:
    """Draw the log hazard ratio over time for each term of one column, those that fail first."""
    terms = [test for test in tests.terms if test.n_columns == 1]
    failed = {test.term for test in tests.failed}
    terms = sorted(terms, key=lambda test: test.term not in failed)[:_MOST_PANELS]
    across = min(len(terms), _PANELS_ACROSS)
    down, width, height = math.ceil(len(terms) / across), (WIDTH - 0.3) / max(across, 2), 1.85
    figure = new_figure(down * height + 0.2)
    for at, test in enumerate(terms):
        assert test.curve is not None and tests.times is not None
        left, bottom = 0.75 + at % across * width, 0.45 + (down - 1 - at // across) * height
        axes = add_panel(figure, left, bottom, width - 0.55, height - 0.6)
        name = lettering.shorten(" ".join(test.term.split()), 8, width - 1.4)
        axes.set_title(f"{name}, p = {test.p_value:.2g}", size=8, loc="left")
        colour, (curve, error) = VERMILION if test.term in failed else BLUE, test.curve
        limits = curve - _Z * error, curve + _Z * error
        axes.fill_between(tests.times, *limits, color=colour, alpha=0.18, linewidth=0)
        axes.plot(tests.times, curve, color=colour, linewidth=1.4)
        axes.axhline(test.estimate, color=GREY, linewidth=0.7, linestyle=(0, (3, 3)))
        axes.locator_params(nbins=4)
        axes.set(xlabel="Time", ylabel="" if at % across else "Log hazard ratio")
    return figure
