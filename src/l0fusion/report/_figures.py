"""Which figures a run gets, and with what data."""

import base64
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from l0fusion.data.wording import counted
from l0fusion.report import FIGURES
from l0fusion.report._canvas import GREY, house_style
from l0fusion.report._effects import Term
from l0fusion.report._facts import METHOD_NAMES, Facts, Feature, ran
from l0fusion.report._format import capital
from l0fusion.report._labels import Lettering
from l0fusion.report._plot_contrasts import contrast_figures
from l0fusion.report._plot_effects import findings_figure, forest_figure
from l0fusion.report._plot_errors import comparison_figure, residual_figure, tuning_figure
from l0fusion.report._plot_features import coefficient_figure, cogrouping_figure, correlation_figure
from l0fusion.report._plot_flow import flow_figure
from l0fusion.report._plot_outcomes import (
    calibration_figure,
    coverage_figure,
    hazards_figure,
    survival_figure,
)
from l0fusion.report._saving import saving

_LONGEST_LIST = 40  # letters
_STAND_IN = uuid.uuid4().hex  # which no name of a user's holds
_BICS = {"bic": "BIC", "bic_label_cost": "BIC with label cost"}


class Picture(NamedTuple):
    """A figure as the page embeds it."""

    number: int
    uri: str


@contextmanager
def writing_figures(facts: Facts, folder: Path, dpi: int, processes: int) -> Iterator[list[str]]:
    """Name the run's figures, which are saved by the block's end. Remove an earlier run's."""
    columns = [*(each.column for each in facts.features), *facts.results.correlations.columns]
    steps = (each.step for each in facts.results.flow)
    lettering = Lettering.for_names([*_titles(facts, columns), *facts.contrasts.texts, *steps])
    with house_style(lettering.families):
        figures = dict(_figures(facts, lettering))
        if facts.results.preparation.simulated:  # a figure may travel without the page
            for figure in figures.values():
                figure.text(
                    0.995, 0.01, "Simulated data", size=6.5, color=GREY, ha="right", va="bottom"
                )
        with saving({folder / name: each for name, each in figures.items()}, dpi, processes):
            yield list(figures)
    for name in set(FIGURES) - figures.keys():
        for suffix in ("pdf", "png"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def pictures_of(names: list[str]) -> dict[str, Picture]:
    """Give stand-ins, so that the page can be rendered while the figures are being saved."""
    return {
        name: Picture(number, f"{_STAND_IN}{name}{_STAND_IN}")
        for number, name in enumerate(names, start=1)
    }


def with_pictures(html: str, folder: Path) -> str:
    parts = html.split(_STAND_IN)
    for at in range(1, len(parts), 2):
        parts[at] = "data:image/png;base64," + _encoded(folder / f"{parts[at]}.png")
    return "".join(parts)


def _encoded(file: Path) -> str:
    return base64.b64encode(file.read_bytes()).decode()


def _figures(facts: Facts, lettering: Lettering) -> Iterator[tuple[str, Figure]]:
    """Draw them in the page's order."""
    results, fit, words = facts.results, facts.results.fit, facts.results.words
    unit = f"per {facts.names.short_unit}"
    if any(group.term.has_interval for group in facts.quoted):
        measure = f"{capital(facts.units.measure)} per {facts.units.step}"
        is_ratio = bool(words.ratio)
        yield (
            "findings",
            findings_figure(facts.quoted, facts.names.titled, measure, is_ratio, lettering),
        )
    yield from contrast_figures(facts.contrasts, lettering)
    if len(results.flow) > 1:
        yield "flow", flow_figure(results.flow, lettering)
    if len(columns := results.correlations.columns):
        titles = dict(enumerate(_titles(facts, columns), start=1))
        map_of = titles, fit.labels[columns], results.correlations.matrix
        yield "correlations", correlation_figure(*map_of, lettering)
    if comparison := ran(results.comparison):
        methods = [METHOD_NAMES[method] for method in comparison.methods]
        baseline = comparison.mse[comparison.methods.index("covariates")]
        errors = comparison.mse, comparison.se, baseline
        yield "comparison", comparison_figure(methods, *errors, words.error)
    yield words.diagnostic, _DIAGNOSTICS[words.diagnostic](facts)
    if results.hazards and any(test.n_columns == 1 for test in results.hazards.terms):
        yield "hazards", hazards_figure(results.hazards, lettering)
    if any(term.has_interval for term in facts.terms):
        yield "effects", _forest(facts, unit, lettering)
    if features := facts.selected_and(facts.plotted_zeros):
        names, at = _names_and_columns(facts, features)
        values = fit.labels[at], fit.coef[at], results.before_fusing[at]
        yield (
            "coefficients",
            coefficient_figure(
                names,
                *values,
                f"Log {words.ratio} {unit}" if words.ratio else f"Coefficient {unit}",
                lettering,
                results.chain.kind.words.estimates,
            ),
        )
    stability = ran(results.stability)
    if stability and (features := facts.selected_and(facts.rivals)):
        names, at = _names_and_columns(facts, features)
        shares = stability.cogrouping(at), facts.frequency[at]
        yield "cogrouping", cogrouping_figure(names, fit.labels[at], *shares, lettering)
    if len(fit.support):
        yield "cv", _tuning(facts)


def _titles(facts: Facts, columns: Iterable[int]) -> list[str]:
    return [facts.names.titled(facts.results.dataset.feature_names[at]) for at in columns]


def _members(facts: Facts, term: Term) -> str:
    if len(term.members) == 1:
        return facts.names.titled(term.members[0])
    listed = ", ".join(term.members)
    return listed if 0 < len(listed) <= _LONGEST_LIST else counted(term.size, "feature")


def _forest(facts: Facts, unit: str, lettering: Lettering) -> Figure:
    effects, ratio = facts.results.effects, facts.results.words.ratio
    assert effects
    names = [_members(facts, term) for term in facts.terms]
    measure = f"{capital(ratio or 'summed effect')} {unit} of every member"
    source = "Estimate" if effects.n_reserved else "Unfused estimate"
    key = f"{source} with {100 * effects.level:g}% interval"
    return forest_figure(facts.terms, names, measure, key, bool(ratio), lettering)


def _residuals(facts: Facts) -> Figure:
    fitted, data = facts.results.fitted, facts.results.dataset
    return residual_figure(fitted, data.y - fitted, data.weights)


def _calibration(facts: Facts) -> Figure:
    results, outcome = facts.results, facts.results.design.outcome
    offset = 0.0 if outcome.offset is None else outcome.offset
    predicted = results.design.family.fitted(outcome, facts.checked_predictor - offset)
    return calibration_figure(predicted, outcome, results.fit.dispersion, results.words)


def _survival(facts: Facts) -> Figure:
    results, data = facts.results, facts.results.dataset
    whole = "Held-out score" if ran(results.comparison) else "Fitted score"
    scores = {whole: facts.checked_predictor}
    if results.groups and data.covariate_names:
        effects = [group.group_effect for group in results.groups]
        scores["Fitted score of the features alone"] = results.scores @ effects
    return survival_figure(scores, results.design.outcome)


def _coverage(facts: Facts) -> Figure:
    results, level = facts.results, facts.results.dataset.quantile
    assert level is not None
    return coverage_figure(facts.checked_predictor, results.design.outcome, level, results.words)


_DIAGNOSTICS = {
    "residuals": _residuals,
    "calibration": _calibration,
    "survival": _survival,
    "coverage": _coverage,
}


def _names_and_columns(facts: Facts, features: list[Feature]) -> tuple[dict[int, str], list[int]]:
    names = {feature.number: facts.names.titled(feature.name) for feature in features}
    return names, [feature.column for feature in features]


def _tuning(facts: Facts) -> Figure:
    """Draw the BIC that chose, and otherwise the error: the evidence is not kept for each fit."""
    results, selection = facts.results, facts.results.chain.selection
    score, se, measure = selection.cv_error, None, results.chain.kind.words.error
    if selection.criterion in _BICS:
        score, measure = getattr(selection, selection.criterion), _BICS[selection.criterion]
    elif not measure:
        se, measure = selection.se, f"CV {results.words.error}"
    rows, columns = np.nonzero(np.isfinite(score))
    row, column = selection.chosen
    return tuning_figure(
        selection.group_counts[rows],
        selection.sizes[columns],
        score[rows, columns],
        None if se is None else se[rows, columns],
        int(np.argmax((rows == row) & (columns == column))),
        measure,
    )
