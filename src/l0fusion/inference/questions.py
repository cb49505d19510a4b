"""Finding the sets and the modifier that a config names, and checking that the rows can answer."""

from collections.abc import Mapping, Sequence

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data.names import NameIndex
from l0fusion.data.preparing.covariates import level_order
from l0fusion.data.wording import listed, shortened
from l0fusion.errors import L0FusionError
from l0fusion.inference.contrast_records import Modifier, Questions, Term
from l0fusion.inference.resampling import FEWEST_CLUSTERS, SPARE_ROWS

_MOST_LEVELS = 20


def find_questions(
    design: Design, sets: Mapping[str, Sequence[str]], modifier: Modifier | None, source: str
) -> Questions:
    """Raise `L0FusionError` for an unknown feature, or a level that is too small."""
    index = NameIndex(design.names, f"the features of {source}")
    terms = []
    for name, patterns in sets.items():
        chosen = index.select(patterns, f"the set {shortened(name)!r} in `effects.sets`")
        terms.append(Term(name, np.flatnonzero([each in chosen for each in design.names])))
    if modifier and (reason := why_not_by(design, modifier)):
        raise L0FusionError(
            f"{source}: {reason} Name a column of a few large categories, or declare a rare level "
            "missing in `data.missing_values`."
        )
    return Questions(tuple(terms), modifier)


def modifier_of(name: str, cells: Sequence[str]) -> Modifier:
    """An empty cell has no level."""
    levels = sorted(set(cells) - {""}, key=level_order)
    places = {level: place for place, level in enumerate(levels)}
    return Modifier(name, tuple(levels), np.array([places.get(cell, -1) for cell in cells]))


def why_not_by(design: Design, modifier: Modifier) -> str:
    """Say why these rows cannot compare the levels; give "" if they can."""
    subject, levels = f"{modifier.name!r} (`effects.by`)", modifier.levels
    if len(levels) > _MOST_LEVELS:
        return f"{subject} has {len(levels):,} levels, and may have {_MOST_LEVELS}."
    if len(levels) < 2:
        return f"{subject} needs two levels in the rows in use, and has {listed(levels) or 'none'}."
    for code, level in enumerate(levels):
        rows = design.outcome.subset(modifier.codes == code)
        counts = (
            ("rows", len(rows), SPARE_ROWS),
            (design.family.informative, design.family.n_informative(rows), SPARE_ROWS),
            ("clusters", rows.n_units, FEWEST_CLUSTERS),
        )
        for what, count, needed in counts:
            if count < needed:
                return (
                    f"the level {shortened(level)!r} of {subject} has too few {what}: {count}, "
                    f"and needs {needed}."
                )
    return ""
