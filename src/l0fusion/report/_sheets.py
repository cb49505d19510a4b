"""The tables of a paper, with labels and rounded for print. The page and the workbook show them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from l0fusion.data.characteristics import PERCENTILES
from l0fusion.inference.hazards import HazardTests
from l0fusion.report import _format
from l0fusion.report._contrasts import Line, p_cell, single_lines
from l0fusion.report._facts import Facts
from l0fusion.results.descriptives import Summary, Trait

# No journal prints more, and the CSV files have all.
_MOST_FEATURES = 2000
_EXPLORATORY = (
    " † Exploratory: these samples chose the group, so its intervals and tests are too favourable."
)
Cells = Sequence[str | int]


class Sheet(NamedTuple):
    """`name` suits a tab, `note` goes below the table, and `file` has the unrounded figures."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Cells]
    note: str
    file: str


def all_sheets(facts: Facts) -> Iterator[Sheet]:
    """Give those that have rows, in the order of a paper."""
    makers = [_flow, participants, exposures, _effects, _claims, _sets, _modification]
    makers += [_dose_response, _variants, pooling, imputed, _single, _hazards, _correlations]
    return filter(lambda sheet: sheet.rows, (make(facts) for make in makers))


def _flow(facts: Facts) -> Sheet:
    (_, _, n_read), *losses = facts.results.flow
    rows: list[Cells] = [("Read from the files", "", n_read)]
    rows += [(f"Left out: {reason}", n_lost, n_left) for reason, n_lost, n_left in losses]
    header = "Step", "Left out", "Remaining"
    return Sheet("Flow", "Samples from the files to the fit", header, rows, "", "flow.csv")


def participants(facts: Facts) -> Sheet:
    results, names, found = facts.results, facts.names, facts.results.participants
    header = ["Characteristic"]
    for part in found.parts:
        title = names.level_alone(part.by, part.level) if part.by else "Overall"
        header.append(f"{title} (n = {part.rows.sum():,})")
    rows = list(_trait_rows(facts, found.traits))
    note = "Levels have their count and their share of the column."
    if results.preparation.imputation:
        note += " Only observed values are described."
    if results.preparation.weights:
        note += " Counts are of samples; all other figures are weighted."
    if results.preparation.cluster and not results.preparation.weights:
        note += " Each row of the data counts as a sample, also where one person has several."
    title = "Characteristics of the samples"
    return Sheet("Participants", title, header, rows, note, "participants.csv")


def _trait_rows(facts: Facts, traits: Sequence[Trait]) -> Iterator[Cells]:
    for name, level, summaries in traits:
        label = facts.names.label(name)
        if level:
            cells = (f"{each.n:,} ({_format.percent(each.share, 1)})" for each in summaries)
            yield f"{label}: {facts.names.level(name, level)}", *cells
        else:
            centres = [_centres(each, summaries[0].sd) for each in summaries]
            yield f"{label}, mean (SD)", *(mean for mean, _ in centres)
            yield f"{label}, median (quartiles)", *(median for _, median in centres)


def imputed(facts: Facts) -> Sheet:
    rows: list[Cells] = []
    for trait in facts.results.imputed:
        if not trait.level:
            rows.append((f"{facts.names.label(trait.name)}, n", *(e.n for e in trait.summaries)))
        rows += _trait_rows(facts, [trait])
    note = "Unweighted, in the files’ units. Counts of imputed values are for one copy."
    header, title = ("Column", "Observed", "Imputed"), "Observed beside imputed values"
    return Sheet("Imputed values", title, header, rows, note, "imputed.csv")


def pooling(facts: Facts) -> Sheet:
    preparation, rows = facts.results.preparation, []
    for pooled, complete in facts.contrasts.pooling:
        missing = _format.percent(pooled.found.missing[0]) if len(pooled.found.missing) else "–"
        model = "" if complete.adjusted_for == pooled.adjusted_for else "*"
        effects = _estimate(pooled.printed[0]), model + _estimate(complete.printed[0])
        rows.append((pooled.title, *effects, missing))
    n = preparation.n_samples
    n_complete = n - (preparation.imputation.n_incomplete if preparation.imputation else 0)
    header = "Term", f"Pooled (n = {n:,})", f"Complete cases (n = {n_complete:,})"
    note = f"{_per_step(facts)} The missing information is the imputations’ share of the variance."
    note += " * The complete cases allow only a smaller model." * any("*" in row[2] for row in rows)
    title = f"{_measure(facts)} with and without imputation"
    return Sheet("Imputation", title, (*header, "Missing information"), rows, note, "pooling.csv")


def _centres(each: Summary, sd: float) -> tuple[str, str]:
    """Print a whole row to the decimal place that suits the overall SD."""
    mean, own_sd, low, median, high = (_format.like(value, sd) for value in each[2:])
    return f"{mean} ({own_sd})", f"{median} ({low} to {high})"


def exposures(facts: Facts, most: int = _MOST_FEATURES) -> Sheet:
    results, preparation = facts.results, facts.results.preparation
    found, labels = results.characteristics.exposures, results.labels
    has_limits = bool((found.detected < 1).any())
    has_means = not np.isnan(found.geometric_mean).all()
    header = ["Feature", "Group", "n", *["Detected"] * has_limits, *["Geometric mean"] * has_means]
    header += ["Median" if at == 50 else f"P{at}" for at in PERCENTILES]
    rows = []
    for at in np.lexsort((labels, labels == 0))[:most].tolist():
        name = preparation.feature_names[at]
        title = facts.names.label(name)
        if divisor := preparation.divisors.get(name):
            title += f" / {divisor}"
        row = [title, int(labels[at]) or "", int(found.n_measured[at])]
        row += [_format.percent(found.detected[at], 1) + "*" * int(found.is_floor[at])] * has_limits
        row += [_format.number(found.geometric_mean[at])] * has_means
        rows.append([*row, *map(_format.number, found.percentiles[at])])
    note = f"{'Weighted, and before' if preparation.weights else 'Before'} any log or scaling."
    if has_limits:
        note += " Values below a limit count at the number that stands for them."
    if found.is_floor.any():
        note += " * No limit was stated: many values equal the lowest, and count as not detected."
    if len(rows) < len(labels):
        note += f" These are {len(rows):,} of {len(labels):,} features, the selected ones first."
    return Sheet("Exposures", "Distribution of the features", header, rows, note, "exposures.csv")


def _estimate(printed: tuple[str, str]) -> str:
    point, limits = printed
    return point if limits == "–" else f"{point} ({limits})"


def _measure(facts: Facts, level: float | None = None) -> str:
    level = level or (facts.results.effects.level if facts.results.effects else 0.95)
    return f"{_format.capital(facts.units.measure)} ({100 * level:g}% interval)"


def _per_step(facts: Facts) -> str:
    """Say what an effect is of, and what it is adjusted for."""
    note = f"{_format.capital(facts.measure)} when all of a term’s features {facts.units.rise()}."
    return note + _adjusted(facts)


def _adjusted(facts: Facts) -> str:
    terms = [":".join(map(facts.names.label, term)) for term in facts.results.preparation.terms]
    return f" Adjusted for {'; '.join(terms)}." if terms else ""


def _listed(facts: Facts, members: Sequence[str]) -> str:
    return "; ".join(map(facts.names.label, members))


def _title(line: Line) -> str:
    return line.title + "†" * line.found.term.is_exploratory


def _marks(lines: Sequence[Line]) -> str:
    return _EXPLORATORY * any(line.found.term.is_exploratory for line in lines)


def _effects(facts: Facts) -> Sheet:
    results, overall = facts.results, facts.terms[0].in_units(facts.units)
    interval = _format.ratio_interval if facts.units.form == "ratio" else _format.interval
    rows: list[Cells] = []
    if overall.has_interval:
        rows.append(("Overall", overall.size, _estimate(interval(*overall[-3:])), "", "", ""))
    for term, *standings in facts.quoted:
        effect = _estimate(interval(*term[-3:])) if term.has_interval else "no interval"
        members = (_listed(facts, each) for each in standings)
        rows.append((f"Group {term.label}", term.size, effect, *members))
    note, level = _per_step(facts), results.findings.level if results.findings else None
    if results.findings and results.groups:
        note += " The groups have credible intervals, which allow for the choice of groups."
    if overall.has_interval and results.effects and level not in (None, results.effects.level):
        note += f" The overall effect has a {100 * results.effects.level:g}% interval."
    note += " Only sure members and claimed blocks are findings." * bool(results.groups)
    header = "Term", "Features", _measure(facts, level), "Sure", "In claimed blocks", "Candidates"
    file = "findings.csv" if results.findings else "effects.csv"
    return Sheet("Effects", "The overall effect and each group’s", header, rows, note, file)


def _claims(facts: Facts) -> Sheet:
    findings, rows, note = facts.results.findings, [], ""
    for claim in findings.claims if findings else ():
        sign = ("positive" if claim.sign > 0 else "negative") + " in sum" * (len(claim.members) > 1)
        sureness = _format.percent(min(claim.probability, 0.999))
        rows.append((_listed(facts, claim.members), sign, sureness))
    if findings:
        note = f"At a false discovery rate of {findings.false_discovery_rate:g}.{_adjusted(facts)}"
    header = "Feature or block", "Effect", "Posterior probability"
    return Sheet("Claims", "Effects whose sign is claimed", header, rows, note, "claims.csv")


def _sets(facts: Facts) -> Sheet:
    rows = [
        (
            line.title,
            _estimate(line.printed[0]),
            p_cell(line.found.figures[4, 0]),
            line.p_joint,
            line.adjusted_for,
            _listed(facts, line.members),
        )
        for line in facts.contrasts.sets
    ]
    header = "Set", _measure(facts), "p", "p, equal members", "Also adjusted for", "Members"
    title = "Joint effects of sets named in advance"
    return Sheet("Sets", title, header, rows, _per_step(facts), "sets.csv")


def _modification(facts: Facts) -> Sheet:
    shown = facts.contrasts
    rows = [
        (_title(line), *map(_estimate, line.printed), line.p_joint, line.adjusted_for)
        for line in shown.modification
    ]
    header = "Term", *shown.levels, "p, interaction", "Also adjusted for"
    title = f"{_measure(facts)} by {facts.names.label(shown.found.by)}"
    note = _per_step(facts) + _marks(shown.modification)
    return Sheet("Modification", title, header, rows, note, "modification.csv")


def _dose_response(facts: Facts) -> Sheet:
    shown, rows = facts.contrasts, []
    for quartiles, curve in shown.doses:
        cells = [*map(_estimate, quartiles.printed[1:]), "–", "–", "–"][:3]
        model = curve if curve.found.adjusted_for else quartiles
        rows.append((_title(curve), "reference", *cells, curve.p_joint, model.adjusted_for))
    header = "Term", *(f"Quartile {at}" for at in (1, 2, 3, 4)), "p, linearity", "Also adjusted for"
    note = f"{_format.capital(shown.measure)} by quartile of the mean of a term’s features."
    note += _adjusted(facts) + _marks([curve for _, curve in shown.doses])
    title = f"{_measure(facts)} by quartile"
    return Sheet("Dose-response", title, header, rows, note, "dose_response.csv")


def _variants(facts: Facts) -> Sheet:
    rows: list[Cells] = []
    main = next(iter(facts.contrasts.variants.values()), [])
    for variant in facts.results.variants:
        lines = facts.contrasts.variants[variant.name]
        effects = (_estimate(line.printed[0]) for line in lines)
        measure = f"{lines[0].measure} per {lines[0].units.step}" if lines else ""
        measure += "" if variant.has_scale_of(facts.results.variants[0]) else ", on its own scale"
        rows.append((variant.name, variant.preparation.n_samples, *effects, measure))
    header = "Analysis", "n", *map(_title, main), "Measure"
    note = "The sets and groups are the main analysis’s, less any features that a variant lacks."
    note += _marks(main)
    title = f"{_measure(facts)} in the sensitivity analyses"
    return Sheet("Variants", title, header, rows, note, "variants.csv")


def _single(facts: Facts) -> Sheet:
    lines = single_lines(facts.results, facts.names, _MOST_FEATURES)
    rows = [
        (
            _listed(facts, line.members),
            _estimate(line.printed[0]),
            line.units.step,
            p_cell(line.found.figures[4, 0]),
            line.p_joint,
        )
        for line in lines
    ]
    note = f"{_format.capital(facts.measure)}, with Benjamini–Hochberg q-values.{_adjusted(facts)}"
    if lines and len(lines) < (n_tested := facts.contrasts.single_counts[0]):
        note += f" These are the {len(lines):,} of {n_tested:,} with the smallest p-values."
    header = "Feature", _measure(facts), "Per", "p", "q"
    return Sheet("One at a time", "Each feature in its own model", header, rows, note, "single.csv")


def _hazards(facts: Facts) -> Sheet:
    found, rows = facts.results.hazards or HazardTests(), []
    for test in [*found.terms, found.overall] if found.overall else ():
        name = "All together" if test is found.overall else facts.names.label(test.term)
        figures = _format.number(test.chi_square), test.n_columns
        rows.append((name, *figures, p_cell(test.p_value), p_cell(test.p_adjusted)))
    header, title = ("Term", "χ²", "df", "p", "p, Holm"), "Tests of proportional hazards"
    return Sheet("Hazards", title, header, rows, "", "hazards.csv")


def _correlations(facts: Facts) -> Sheet:
    found, preparation = facts.results.correlations, facts.results.preparation
    labels = [facts.names.label(preparation.feature_names[at]) for at in found.columns]
    rows = [
        (f"{number}. {label}", *(_format.like(value, 1.0) for value in row[:number]))
        for number, (label, row) in enumerate(zip(labels, found.matrix, strict=True), start=1)
    ]
    header = "Feature", *(str(number + 1) for number in range(len(rows)))
    note = f"{'Weighted ' * bool(preparation.weights)}Pearson correlations, after any log or score."
    title = "Correlations of the features, by group"
    return Sheet("Correlations", title, header, rows, note, "correlations.csv")
