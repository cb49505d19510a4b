"""The effects of named sets, effect modification and dose–response, for each term.

As in `estimation.py`, an effect is the change in η when all of a term's features rise by one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data.wording import counted
from l0fusion.inference.contrast_records import (
    OVERALL,
    Contrast,
    Contrasts,
    Modifier,
    Questions,
    Term,
)
from l0fusion.inference.dose_response import dose_response
from l0fusion.inference.estimation import reserved_part, rows_allow, why_too_few
from l0fusion.inference.questions import why_not_by
from l0fusion.inference.regressions import (
    Fitted,
    Model,
    Parts,
    Regressions,
    each_feature,
    each_group,
    first_answer,
)
from l0fusion.inference.settings import EffectSettings
from l0fusion.inference.single import one_at_a_time
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas

_BY_LEVEL = " by level"


def find_contrasts(
    design: Design,
    labels: Ints,
    questions: Questions,
    settings: EffectSettings,
    seed: int = 0,
    threads: int = 1,
) -> Contrasts:
    """Nothing chose the overall term or the sets, so they use all rows, also the reserved."""
    too_few, modifier = why_too_few(design), questions.modifier
    with serial_blas():
        fits = Regressions(design, settings.level, each_feature(design), "features", not too_few)
        terms = [Term(OVERALL, np.arange(design.n_features)), *questions.sets]
        found = _ask(fits, terms, modifier, settings.dose_response)
        found = replace(found, sets=joint_effects(fits, questions.sets, tests_equal=True))
        if labels.any() and (modifier or settings.dose_response):
            groups = _ask_of_groups(design, labels, modifier, settings, seed)
            found = replace(
                found,
                modification=found.modification + groups.modification,
                quartiles=found.quartiles + groups.quartiles,
                curves=found.curves + groups.curves,
                notes=found.notes + (groups.notes if settings.reserve else ()),
            )
        if design.copies:
            pooled, complete = joint_effects(fits, terms), _in_complete_cases(fits, terms)
            found = replace(found, pooled=pooled, complete_cases=complete)
        single = one_at_a_time(design, settings.level, threads) if settings.single else None
    if too_few and single is not None:
        single[1:] = np.nan
    return replace(found, single=single, notes=(too_few,) * bool(too_few) + found.notes)


def confirm_contrasts(
    design: Design, labels: Ints, modifier: Modifier | None, doses: bool, level: float, tests: bool
) -> Contrasts:
    """Ask of the groups in new rows. As in `refit_groups`, the overall term is their sum."""
    if not labels.any():
        return Contrasts(level=level)
    fits = Regressions(design, level, each_group(labels), "groups", tests)
    terms = [Term(OVERALL, np.flatnonzero(labels)), *group_terms(labels, is_exploratory=False)]
    with serial_blas():
        return _ask(fits, terms, modifier, doses)


def _in_complete_cases(fits: Regressions, terms: Sequence[Term]) -> tuple[Contrast, ...]:
    design = fits.design
    assert design.copies
    rows = np.setdiff1d(np.arange(design.n_samples), design.copies.incomplete_rows)
    outcome = design.outcome.subset(rows)
    if len(rows) and rows_allow(design.family, outcome, design.Z.shape[1] + 1):
        part = replace(design, copies=None).subset(rows)
        return joint_effects(replace(fits, design=part, tests=not why_too_few(part)), terms)
    return tuple(Contrast(term, np.full((5, 1), np.nan)) for term in terms)


def group_terms(labels: Ints, is_exploratory: bool) -> list[Term]:
    numbered = enumerate(each_group(labels), start=1)
    return [Term(f"group_{k}", np.array(part), k, is_exploratory) for k, part in numbered]


def _ask_of_groups(
    design: Design, labels: Ints, modifier: Modifier | None, settings: EffectSettings, seed: int
) -> Contrasts:
    if settings.reserve:
        rows, design = reserved_part(design, settings.reserve, seed)
        modifier = modifier and replace(modifier, codes=modifier.codes[rows])
    too_few = why_too_few(design)
    fits = Regressions(design, settings.level, each_group(labels), "groups", not too_few)
    terms = group_terms(labels, is_exploratory=not settings.reserve)
    found = _ask(fits, terms, modifier, settings.dose_response)
    notes = filter(None, (too_few, *found.notes))
    return replace(found, notes=tuple(f"The groups use the reserved rows. {n}" for n in notes))


def _ask(
    fits: Regressions, terms: Sequence[Term], modifier: Modifier | None, doses: bool
) -> Contrasts:
    pairs = [dose_response(fits, term) for term in terms] if doses else []
    found = Contrasts(
        level=fits.level,
        quartiles=tuple(quartiles for quartiles, _ in pairs),
        curves=tuple(curve for _, curve in pairs),
    )
    if modifier is None:
        return found
    if reason := why_not_by(fits.design, modifier):
        return replace(found, notes=(f"No effects by level: {reason}",))
    name, notes = modifier.name, []
    if n_missing := int(np.count_nonzero(modifier.codes < 0)):
        notes.append(f"The effects by level leave out {counted(n_missing, 'row')} with no {name}.")
    if name in fits.design.names:
        notes.append(
            f"{name} is also a feature of the fit, but of no term in the effects by level. "
            "It may belong in `data.covariates`."
        )
        fits = fits.without(fits.design.names.index(name))
    return replace(
        found,
        modifier=modifier,
        modification=_modification(fits, terms, modifier),
        notes=tuple(notes),
    )


def joint_effects(
    fits: Regressions, terms: Sequence[Term], tests_equal: bool = False
) -> tuple[Contrast, ...]:
    """Sum the coefficients of each term's members, and perhaps test that they are equal."""

    @lru_cache(maxsize=2)
    def fitted(parts: Parts) -> Fitted:
        return fits.fit(lambda copy: [copy.columns(parts)])

    def ask(model: Model) -> Contrast:
        each = np.eye(len(model.own))[model.own]
        null = np.diff(each, axis=0) if tests_equal else None
        return fitted(model.parts).contrast(model, each.sum(axis=0)[None], null)

    return tuple(first_answer(term, fits.models(term), ask, 1) for term in terms)


def _modification(
    fits: Regressions, terms: Sequence[Term], modifier: Modifier
) -> tuple[Contrast, ...]:
    """Give each level its own intercept and coefficients, and test that the sums are equal."""
    design, n_levels = fits.design, len(modifier.levels)
    inside = modifier.codes == np.arange(n_levels)[:, None]
    outcomes = [design.outcome.subset(rows) for rows in inside]

    def allow(n_split: int, n_shared: int) -> bool:
        in_each = all(rows_allow(design.family, rows, n_split + 1) for rows in outcomes)
        return in_each and fits.allow(n_levels * (n_split + 1) - 1 + n_shared)

    def models(term: Term) -> Iterator[Model]:
        """Other features' effects may differ by level too, and would then bias the test."""
        for model in fits.models(term):
            n_own, n_others = int(model.own.sum()), int((~model.own).sum())
            if n_others and allow(n_own + n_others, 0):
                yield model._replace(adjusted_for=model.adjusted_for + _BY_LEVEL)
            if len(model.parts) == 1 or allow(n_own, n_others):
                yield model

    @lru_cache(maxsize=2)
    def fitted(split: Parts, shared: Parts) -> Fitted:
        def columns(copy: Regressions) -> list[Floats]:
            own, others = np.split(copy.columns(split + shared), [len(split)], axis=1)
            return [*(own * rows[:, None] for rows in inside), others, inside[1:].T]

        return fits.fit(columns, inside.any(axis=0))

    def ask(model: Model) -> Contrast:
        is_split = model.own | model.adjusted_for.endswith(_BY_LEVEL)
        split, shared = (tuple(compress(model.parts, kept)) for kept in (is_split, ~is_split))
        sums = np.kron(np.eye(n_levels), model.own[is_split]).astype(np.float64)
        return fitted(split, shared).contrast(model, sums, np.diff(sums, axis=0))

    answers = (first_answer(term, models(term), ask, n_levels) for term in terms)
    return tuple(replace(found, counts=inside.sum(axis=1)) for found in answers)
