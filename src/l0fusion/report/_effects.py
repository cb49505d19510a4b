"""The rows of the forest plots and their tables: each term's fused effect beside an interval."""

import math
from typing import NamedTuple, Self

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.results.bundle import Results
from l0fusion.results.units import Units


class Term(NamedTuple):
    """A group, or with `label` 0 the whole mixture.

    `fused` is the model's own sum of coefficients. `estimate` is the centre of the interval, and
    comes from another fit, which `method` names. A figure that is not known is NaN.
    """

    label: int
    size: int
    members: list[str]
    fused: float
    method: str
    estimate: float
    lower: float
    upper: float

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    @property
    def excludes_zero(self) -> bool:
        return self.lower > 0 or self.upper < 0

    def in_units(self, units: Units) -> Self:
        figures = drawn(np.array([self.fused, self.estimate, self.lower, self.upper]), units)
        fused, estimate, lower, upper = figures.tolist()
        return self._replace(fused=fused, estimate=estimate, lower=lower, upper=upper)


def drawn(figures: Floats, units: Units) -> Floats:
    """Convert effects, but leave ratios as logs, which is how they are drawn and printed."""
    return units.size * figures if units.form == "ratio" else units.convert(figures)


class QuotedGroup(NamedTuple):
    """A group with the one effect to quote, and its members by what may be said of them."""

    term: Term
    sure: list[str]
    in_blocks: list[str]
    candidates: list[str]


def terms_of(results: Results) -> list[Term]:
    """List the overall effect and then the groups, also where no interval was asked for."""
    fused = [
        (0, results.overall_size, [], float(results.coef.sum())),
        *((group.label, group.size, group.members, group.group_effect) for group in results.groups),
    ]
    if not (found := results.effects):
        return [Term(*term, "", math.nan, math.nan, math.nan) for term in fused]
    return [
        Term(*term, found.methods[at], found.estimate[at], found.lower[at], found.upper[at])
        for at, term in enumerate(fused)
    ]


def quoted_groups(results: Results, units: Units) -> list[QuotedGroup]:
    """Without a posterior, every member is a candidate and the effects are those of `terms_of`."""
    terms = terms_of(results)[1:]
    if not (results.posterior and results.findings):
        return [QuotedGroup(term.in_units(units), [], [], term.members) for term in terms]
    posterior, quoted = results.posterior, []
    for at, (term, found) in enumerate(zip(terms, results.findings.groups, strict=True)):
        figures = posterior.effect[at], posterior.lower[at], posterior.upper[at]
        term = Term(term.label, term.size, term.members, term.fused, "posterior", *figures)
        quoted.append(
            QuotedGroup(term.in_units(units), found.sure, found.in_blocks, found.candidates)
        )
    return quoted
