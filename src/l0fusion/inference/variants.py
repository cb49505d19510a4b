"""The overall effect, the sets and the groups of the main run, estimated again in a variant."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.inference.contrast_records import OVERALL, FixedTerms, Term
from l0fusion.inference.contrasts import group_terms, joint_effects
from l0fusion.inference.estimation import why_too_few
from l0fusion.inference.regressions import Regressions, each_feature
from l0fusion.inference.resampling import SPARE_ROWS
from l0fusion.numerics.arrays import Bools, Ints
from l0fusion.numerics.parallel import serial_blas


def fixed_terms(
    design: Design,
    names: Sequence[str],
    sets: Sequence[Term],
    labels: Ints,
    level: float,
    reserved: Bools | None = None,
) -> FixedTerms:
    """Estimate the terms in `design`, each with those of its members that `design` has.

    `sets` and `labels` refer to the main run's features, `names`. If that run `reserved` some of
    these rows, the groups use only them.
    """
    places = {name: at for at, name in enumerate(design.names)}

    def moved(term: Term) -> Term:
        members = [places[names[at]] for at in term.members if names[at] in places]
        return replace(term, members=np.array(sorted(members), np.int64))

    named = [Term(OVERALL, np.arange(design.n_features)), *map(moved, sets)]
    groups = [moved(term) for term in group_terms(labels, is_exploratory=reserved is None)]
    parts = tuple(tuple(term.members.tolist()) for term in groups if len(term.members))
    notes, of_groups = [why_too_few(design)], design
    if reserved is not None and groups:
        if design.family.n_informative(design.outcome.subset(reserved)) < SPARE_ROWS:
            notes.append(f"The groups have too few reserved {design.family.informative}.")
            parts = ()
        else:
            part = design.subset(reserved)
            of_groups = replace(part, outcome=part.outcome.as_sample())
            notes += [f"In the reserved rows: {why}" for why in [why_too_few(of_groups)] if why]
    with serial_blas():
        fits = Regressions(design, level, each_feature(design), "features", not notes[0])
        effects = joint_effects(fits, named)
        fits = Regressions(of_groups, level, parts, "groups", not any(notes))
        return FixedTerms(effects + joint_effects(fits, groups), tuple(filter(None, notes)))
