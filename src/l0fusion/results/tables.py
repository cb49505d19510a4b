"""The rows of each CSV table, the header first."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from l0fusion.data.settings import CARRIED, ROLES
from l0fusion.inference.effect_records import Effects
from l0fusion.inference.hazards import HazardTests
from l0fusion.inference.records import NO_MOVE, Comparison, Intervals, Margins, Stability
from l0fusion.posterior.records import Posterior
from l0fusion.results.bundle import Results, as_ratio, members_of
from l0fusion.results.contrast_tables import contrast_tables, pooling_rows, variant_rows
from l0fusion.results.csv_text import Columns, Row, member_list
from l0fusion.results.descriptives import FlowStep, exposure_rows, imputed_rows
from l0fusion.results.findings import Findings
from l0fusion.results.model_file import Group

_SHOWN_ROLES = [ROLES[key].carried_as or key for key in CARRIED if not ROLES[key].is_label]
# Where coefficients are logs of ratios, a table ends with the exponentials of these columns.
_RATIO_COLUMNS = {
    "coefficients.csv": {"coefficient": "ratio", "coefficient_raw": "ratio_raw"},
    "groups.csv": {"coefficient": "ratio", "group_effect": "group_ratio"},
    "intervals.csv": {
        "coefficient": "ratio",
        "lower": "ratio_lower",
        "upper": "ratio_upper",
        "group_effect": "group_ratio",
        "effect_lower": "group_ratio_lower",
        "effect_upper": "group_ratio_upper",
    },
}


def all_tables(results: Results) -> dict[str, Iterator[Row]]:
    """Give each table by file name, leaving out the analyses that did not run."""
    names = results.dataset.feature_names
    tables: dict[str, Iterator[Row]] = {
        "flow.csv": iter([FlowStep._fields, *results.flow]),
        "participants.csv": results.participants.rows(),
        "exposures.csv": exposure_rows(results.characteristics.exposures, names, results.labels),
        "coefficients.csv": _coefficients(results),
        "groups.csv": _groups(results),
        "cv.csv": _cv(results),
        "scores.csv": _scores(results),
        "unfused.csv": _unfused(results),
    }
    if results.imputed:
        tables["imputed.csv"] = imputed_rows(results.imputed)
    if results.contrasts and results.contrasts.pooled:
        tables["pooling.csv"] = pooling_rows(results.contrasts, results.preparation)
    if len(results.correlations.columns):
        tables["correlations.csv"] = results.correlations.rows(names)
    if results.posterior and results.findings:
        tables["findings.csv"] = _findings(results.groups, results.findings)
        tables["claims.csv"] = _claims(results.findings)
        tables["evidence.csv"] = _evidence(results, results.posterior)
        tables["pairs.csv"] = _pairs(results, results.posterior)
    if results.effects:
        tables["effects.csv"] = effect_rows(results.effects, results.groups, results.overall_size)
    if results.contrasts:
        tables |= contrast_tables(results.contrasts, names)
    if results.hazards and results.hazards.overall:
        tables["hazards.csv"] = _hazards(results.hazards)
    if results.variants:
        tables["variants.csv"] = variant_rows(results.variants)
    if results.stability and not results.stability.skipped:
        tables["stability.csv"] = _stability(results, results.stability)
        tables["cogrouping.csv"] = _cogrouping(results, results.stability)
    if results.margins and not results.margins.skipped:
        tables["margins.csv"] = _margins(results, results.margins)
    if results.intervals and not results.intervals.skipped:
        tables["intervals.csv"] = _intervals(results, results.intervals)
    if results.comparison and not results.comparison.skipped:
        tables["comparison.csv"] = _comparison(results, results.comparison)
    if results.words.ratio:
        for name in _RATIO_COLUMNS.keys() & tables.keys():
            tables[name] = _with_ratios(tables[name], _RATIO_COLUMNS[name])
    return tables


def _with_ratios(rows: Iterator[Row], columns: dict[str, str]) -> Iterator[Row]:
    header = next(rows)
    yield *header, *columns.values()
    for row in rows:
        cells: dict[Any, Any] = dict(zip(header, row, strict=True))
        if isinstance(row, Columns):
            with np.errstate(over="ignore"):
                ratios = [np.exp(cells[name]) for name in columns]
            yield Columns([*row, *ratios])
            continue
        # An intercept compares nothing, so it has no ratio.
        logs = [None if cells.get("role") == "intercept" else cells[name] for name in columns]
        yield *row, *(None if log is None else as_ratio(float(log)) for log in logs)


def _coefficients(results: Results) -> Iterator[Row]:
    preparation, data = results.preparation, results.dataset
    raw = np.zeros_like(results.coef)
    np.divide(results.coef, preparation.scales, out=raw, where=results.coef != 0)
    raw_intercept = results.intercept - math.fsum(raw * preparation.centres)
    if not preparation.has_raw_scale:
        raw, raw_intercept = np.full_like(raw, np.nan), np.nan
    yield "term", "role", "group", "coefficient", "coefficient_raw"
    yield "(Intercept)", "intercept", None, results.intercept, raw_intercept
    for name, value in zip(data.covariate_names, results.covariate_coef, strict=True):
        yield name, "covariate", None, value, value
    yield Columns([data.feature_names, ["feature"] * len(raw), results.labels, results.coef, raw])


def _groups(results: Results) -> Iterator[Row]:
    yield "group", "size", "coefficient", "group_effect", "members"
    for group in results.groups:
        members = member_list(group.members)
        yield group.label, group.size, group.coefficient, group.group_effect, members


def _findings(groups: Sequence[Group], findings: Findings) -> Iterator[Row]:
    yield "term", "size", "members", "effect", "lower", "upper", "sure", "in_blocks", "candidates"
    for group, found in zip(groups, findings.groups, strict=True):
        term = f"group_{group.label}", group.size, member_list(group.members)
        parts = found.sure, found.in_blocks, found.candidates
        lists = (member_list(names) if names else None for names in parts)
        yield *term, found.effect, found.lower, found.upper, *lists


def _claims(findings: Findings) -> Iterator[Row]:
    yield "claim", "sign", "size", "members", "probability"
    for number, claim in enumerate(findings.claims, start=1):
        yield number, claim.sign, len(claim.members), member_list(claim.members), claim.probability


def _evidence(results: Results, posterior: Posterior) -> Iterator[Row]:
    yield "feature", "group", "p_positive", "p_negative"
    names = results.dataset.feature_names
    yield Columns([names, results.labels, posterior.p_positive, posterior.p_negative])


def _pairs(results: Results, posterior: Posterior) -> Iterator[Row]:
    names = results.dataset.feature_names
    yield "feature_1", "feature_2", "p_same_group"
    for first, second, probability in zip(*posterior.pairs(), strict=True):
        yield names[first], names[second], probability


def effect_rows(effects: Effects, groups: Sequence[Group], overall_size: int) -> Iterator[Row]:
    """The overall row lists no members, since they may be all of the features."""
    yield "term", "size", "members", "effect", "se", "lower", "upper", "method"
    terms = [(f"group_{group.label}", group.size, member_list(group.members)) for group in groups]
    for term, figures, method in zip(
        [("overall", overall_size, None), *terms], effects.figures.T, effects.methods, strict=True
    ):
        yield *term, *figures[:4], None if np.isnan(figures[1]) else method


def _hazards(tests: HazardTests) -> Iterator[Row]:
    yield "term", "chi_square", "df", "p_value", "p_adjusted"
    for test in filter(None, (*tests.terms, tests.overall)):
        yield test.term, test.chi_square, test.n_columns, test.p_value, test.p_adjusted


def _cv(results: Results) -> Iterator[Row]:
    selection = results.chain.selection
    # The tables of the protocols `nested` and `paper` stay as they were released.
    marks = results.settings.cv.chooses_kind
    yield "n_groups", "max_nonzero", results.words.error_column, "se", *["chosen"] * marks
    for k, s in np.argwhere(np.isfinite(selection.cv_error)):
        figures = (
            selection.group_counts[k],
            selection.sizes[s],
            selection.cv_error[k, s],
            selection.se[k, s],
        )
        yield *figures, *[int((k, s) == selection.chosen)] * marks


def _scores(results: Results) -> Iterator[Row]:
    data = results.dataset
    # Clusters and strata are carried as codes of our own, which would mean nothing to a reader.
    shown = {role: data.carried[role] for role in _SHOWN_ROLES if role in data.carried}
    columns = {"observed": data.y, **shown, "fitted": results.fitted}
    header = ["sample", *columns, *(f"group_{group.label}" for group in results.groups)]
    figures = np.column_stack([*columns.values(), results.scores]).tolist()
    if data.within is not None and (personal := results.preparation.personal):
        header.append("set")
        figures = [[*row, personal.sets[at]] for row, at in zip(figures, data.within, strict=True)]
    yield header
    for sample, row in zip(data.sample_ids, figures, strict=True):
        yield sample, *row


def _unfused(results: Results) -> Iterator[Row]:
    fit, names = results.fit, results.dataset.feature_names
    columns = {"group": results.labels, "coefficient": results.coef, "unfused": fit.unfused_coef}
    if own := results.chain.kind.words.column:
        columns[own] = results.before_fusing
    yield "feature", *columns
    for at in fit.support.tolist():
        yield names[at], *(values[at] for values in columns.values())


def _stability(results: Results, stability: Stability) -> Iterator[Row]:
    yield "feature", "group", "selection_frequency"
    names = results.dataset.feature_names
    yield Columns([names, results.labels, stability.selection_frequency])


def _cogrouping(results: Results, stability: Stability) -> Iterator[Row]:
    names = results.dataset.feature_names
    yield "feature_1", "feature_2", "frequency"
    for first, second, frequency in zip(*stability.pairs(), strict=True):
        yield names[first], names[second], frequency


def _margins(results: Results, margins: Margins) -> Iterator[Row]:
    names = results.dataset.feature_names
    yield "feature", "group", "next_group", f"{results.words.loss_column}_rise", "scaled_rise"
    columns = margins.feature, margins.group, margins.next_group
    for feature, group, to, *rises in zip(
        *columns, margins.rss_rise, margins.scaled_rise, strict=True
    ):
        yield names[feature], group, None if to == NO_MOVE else to, *rises


def _intervals(results: Results, intervals: Intervals) -> Iterator[Row]:
    data = results.dataset
    figures = np.column_stack([intervals.estimate, intervals.se, intervals.lower, intervals.upper])
    yield (
        *("term", "role", "size", "coefficient", "se", "lower", "upper"),
        *("group_effect", "effect_lower", "effect_upper", "members"),
    )
    for label, size in enumerate(intervals.sizes, start=1):
        estimate, _, lower, upper = row = figures[label - 1]
        members = member_list(members_of(intervals.labels, label, data.feature_names))
        effects = size * estimate, size * lower, size * upper
        yield f"split_group_{label}", "group", size, *row, *effects, members
    for name, row in zip(data.covariate_names, figures[intervals.n_groups :], strict=True):
        yield name, "covariate", None, *row, None, None, None, None


def _comparison(results: Results, comparison: Comparison) -> Iterator[Row]:
    words = results.words
    columns = {
        words.error_column: comparison.mse,
        "se": comparison.se,
        words.explained_column: comparison.r2,
    }
    if words.discrimination:
        columns[words.discrimination.lower()] = results.discrimination
    columns["n_nonzero"] = comparison.n_nonzero.mean(axis=0)
    yield "method", *columns, "gain", "gain_lower", "gain_upper", "fusion_is"
    for method, *figures in zip(comparison.methods, *columns.values(), strict=True):
        if method == "fusion":
            yield method, *figures, None, None, None, None
        else:
            contrast = comparison.against(method)
            yield method, *figures, *contrast, contrast.verdict
