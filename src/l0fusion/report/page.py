"""The report: one HTML page that needs no other file and no network."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from l0fusion.data.description import summary
from l0fusion.data.wording import counted
from l0fusion.families.variance import effective_size
from l0fusion.families.wording import OVER_DISPERSED
from l0fusion.numerics.parallel import serial_blas
from l0fusion.report import _format
from l0fusion.report._canvas import group_colour
from l0fusion.report._facts import FRAGILE_BELOW, METHOD_NAMES, Facts, ran
from l0fusion.report._figures import pictures_of, with_pictures, writing_figures
from l0fusion.report._references import References
from l0fusion.report._sheets import all_sheets, exposures, imputed, participants, pooling
from l0fusion.report._workbook import write_workbook
from l0fusion.report.settings import ReportSettings
from l0fusion.results.bundle import Results, members_of
from l0fusion.storage.files import write_text

_MOST_EXPOSURES = 60


def write_report(
    results: Results, out_dir: Path, settings: ReportSettings | None = None, processes: int = 1
) -> Path:
    """Write `report.html`, `tables.xlsx`, and the figures as PDF and PNG. Return the page."""
    settings, facts = settings or ReportSettings(), Facts(results)
    folder, is_simulated = Path(out_dir, "figures"), results.preparation.simulated
    with serial_blas(), writing_figures(facts, folder, settings.dpi, processes) as figures:
        write_workbook(all_sheets(facts), Path(out_dir, "tables.xlsx"), is_simulated)
        template, pictures = _environment(facts).get_template("report.html"), pictures_of(figures)
        html = template.render(_context(facts), title=settings.title, pictures=pictures)
    page = Path(out_dir, "report.html")
    write_text(page, with_pictures(html, folder))
    return page


def _environment(facts: Facts) -> Environment:
    environment = Environment(
        loader=PackageLoader("l0fusion.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        brief=_format.brief,
        capital=_format.capital,
        counted=counted,
        distinct_digits=_format.distinct_digits,
        head_length=_format.head_length,
        in_words=_format.in_words,
        like=_format.like,
        named=_named,
        number=_format.number,
        p_value=_format.p_value,
        percent=_format.percent,
        ratio=_format.ratio,
        setting=_setting,
        span=_format.span,
        titled=facts.names.titled,
        whole="{:,}".format,
        with_code=_with_code,
    )
    environment.globals.update(
        group_colour=group_colour,
        members_of=members_of,
        fragile_below=f"{FRAGILE_BELOW:g}",
        method_names=METHOD_NAMES,
        over_dispersed=OVER_DISPERSED,
        cite=References(),
        matplotlib_version=matplotlib.__version__,
    )
    return environment


def _context(facts: Facts) -> dict[str, Any]:
    results, preparation = facts.results, facts.results.preparation.shared()
    effects, outcome, kind = results.effects, results.design.outcome, results.chain.kind
    return {
        "results": results,
        "facts": facts,
        "words": results.words,
        "interval": _format.ratio_interval if results.words.ratio else _format.interval,
        "preparation": preparation,
        "settings": results.settings,
        "groups": results.groups,
        "sparsity": results.chain.sparsity,
        "selection": results.chain.selection,
        "solution": results.fit.solution,
        "separation": results.fit.warning,
        "dispersion": results.fit.dispersion,
        "solved": results.fit.solved,
        "choice": results.chain.choice,
        "kind_words": kind.words,
        "silent": bool(kind.choice.signal and kind.choice.signal.is_silent),
        "unscreened": kind.is_unscreened(results.chain),
        "hazards": results.hazards,
        "posterior": results.posterior,
        "findings": results.findings,
        "effects": effects,
        "contrasts": facts.contrasts,
        "units": facts.units,
        "overall": facts.terms[0],
        "group_terms": facts.terms[1:],
        "level": effects and f"{100 * effects.level:g}%",
        "count": effects and ran(effects.group_count),
        "stability": ran(results.stability),
        "margins": ran(results.margins),
        "intervals": ran(results.intervals),
        "comparison": ran(results.comparison),
        "outcome": _named(preparation.outcome_label),
        "target": _target(results),
        "offset": preparation.offset and _named(preparation.offset),
        "covariates": [":".join(term) for term in preparation.terms],
        "n_samples": len(results.dataset.y),
        "n_reserved": effects.n_reserved if effects else 0,
        "sampling": preparation.sampling,
        "effective_n": round(effective_size(outcome)) if outcome.has_design else None,
        "n_features": len(results.labels),
        "n_screened": len(results.fit.support),
        "n_selected": len(facts.selected),
        "scale": preparation.preprocess.scale,
        "unit": facts.names.unit,
        "names": facts.names,
        "participants": participants(facts),
        "exposures": exposures(facts, _MOST_EXPOSURES),
        "pooling": pooling(facts),
        "imputed": imputed(facts),
        "data_summary": summary(preparation),
        "recorded": list(_dotted(results.preparation.shared_settings(results.provenance.settings))),
        "next_table": count(1).__next__,
    }


def _named(column: str, level: str | None = None) -> Markup:
    """Set off a column's name, and the level of it that is modelled, from the sentence around."""
    parts = [_format.brief(part) for part in (column, level) if part is not None]
    return Markup("<bdi><i>{}</i></bdi>").format(" = ".join(parts))


def _target(results: Results) -> Markup:
    """Name what is modelled, such as a level of the outcome, or its median."""
    preparation = results.preparation
    named = _named(preparation.event or preparation.outcome_label, preparation.positive)
    return results.words.statistic_of + named


def _with_code(message: str) -> Markup:
    """Set what one of our own messages has in backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _dotted(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """List the settings as `--set` takes them."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _setting(value)


def _setting(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
