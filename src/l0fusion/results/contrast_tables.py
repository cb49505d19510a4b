"""The rows of the tables of sets, levels, dose–response, single features and variants."""

from collections.abc import Iterator, Sequence

from l0fusion.data.record import Preparation
from l0fusion.inference.contrast_records import Contrast, Contrasts
from l0fusion.inference.settings import MAIN
from l0fusion.numerics.arrays import Floats
from l0fusion.results.csv_text import Columns, Row, member_list
from l0fusion.results.variants import Variant

_FIGURES = ("effect", "se", "lower", "upper", "p_value")
_MODEL = ("adjusted_for", "members_enter")


def contrast_tables(found: Contrasts, names: Sequence[str]) -> dict[str, Iterator[Row]]:
    """Give the tables that were asked for, by file name. `names` are those of the features."""
    tables = {}
    if found.sets:
        tables["sets.csv"] = _sets(found, names)
    if found.modification:
        tables["modification.csv"] = _modification(found)
    if found.curves:
        tables["dose_response.csv"] = _dose_response(found)
    if found.single is not None:
        tables["single.csv"] = _single(found.single, names)
    return tables


def _model(found: Contrast) -> Row:
    if not found.adjusted_for:
        return None, None
    return found.adjusted_for, "as their mean" if found.is_mean else "separately"


def _ending(found: Contrast) -> Row:
    return found.p_joint, int(found.term.is_exploratory), *_model(found)


def _sets(found: Contrasts, names: Sequence[str]) -> Iterator[Row]:
    yield "term", "size", "members", *_FIGURES, "p_equal", *_MODEL
    for each in found.sets:
        members = [names[at] for at in each.term.members]
        term = each.term.name, len(members), member_list(members)
        yield *term, *each.figures[:, 0], each.p_joint, *_model(each)


def _modification(found: Contrasts) -> Iterator[Row]:
    yield "term", "level", "n", *_FIGURES, "p_interaction", "exploratory", *_MODEL
    for each in found.modification:
        for level, count, figures in zip(found.levels, each.counts, each.figures.T, strict=True):
            yield each.term.name, level, count, *figures, *_ending(each)


def _dose_response(found: Contrasts) -> Iterator[Row]:
    yield "term", "kind", "quartile", "n", "index", *_FIGURES, "p_linear", "exploratory", *_MODEL
    for parts, curve in zip(found.quartiles, found.curves, strict=True):
        name, ending = curve.term.name, (curve.p_joint, *_ending(parts)[1:])
        steps = zip(parts.counts, parts.at, parts.figures.T, strict=True)
        for number, (count, at, figures) in enumerate(steps, start=1):
            yield name, "quartile", number, count, at, *figures, *ending
        for at, figures in zip(curve.at, curve.figures.T, strict=True):
            yield name, "spline", None, None, at, *figures, *_ending(curve)


def _single(figures: Floats, names: Sequence[str]) -> Iterator[Row]:
    yield "feature", *_FIGURES, "q_value"
    yield Columns([names, *figures])


def variant_rows(variants: Sequence[Variant]) -> Iterator[Row]:
    yield "term", "variant", "n", "size", *_FIGURES, "scale", "exploratory", *_MODEL
    for of_term in zip(*(variant.terms.effects for variant in variants), strict=True):
        for variant, each in zip(variants, of_term, strict=True):
            term, scale = each.term, MAIN if variant.has_scale_of(variants[0]) else "own"
            head = term.name, variant.name, variant.preparation.n_samples, len(term.members)
            yield *head, *each.figures[:, 0], scale, int(term.is_exploratory), *_model(each)


def pooling_rows(found: Contrasts, preparation: Preparation) -> Iterator[Row]:
    assert preparation.imputation
    n, n_incomplete = preparation.n_samples, preparation.imputation.n_incomplete
    yield "term", "analysis", "n", *_FIGURES, "missing_information", *_MODEL
    for pooled, complete in zip(found.pooled, found.complete_cases, strict=True):
        name, missing = pooled.term.name, pooled.missing[0] if len(pooled.missing) else None
        yield name, "pooled", n, *pooled.figures[:, 0], missing, *_model(pooled)
        figures = complete.figures[:, 0]
        yield name, "complete_cases", n - n_incomplete, *figures, None, *_model(complete)
