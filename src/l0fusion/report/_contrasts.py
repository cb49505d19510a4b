"""The sets, levels, quartiles and single features as the page shows them, in the reader's units."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from l0fusion.data.record import Preparation
from l0fusion.inference.contrast_records import OVERALL, Contrast, Contrasts, Term
from l0fusion.numerics.arrays import Floats
from l0fusion.report import _format
from l0fusion.report._effects import drawn
from l0fusion.report._names import Names
from l0fusion.results.bundle import Results
from l0fusion.results.units import Units, shared_units, units_of
from l0fusion.results.variants import Variant
from l0fusion.results.wording import words_of

_MOST_SINGLES = 15
_ADJUSTED = {
    "features": "all other features",
    "features by level": "all other features, by level",
    "groups": "the other groups",
    "groups by level": "the other groups, by level",
    "covariates": "no other feature",
    "": "–",
}


class Line(NamedTuple):
    """A term's estimates. `title` is plain text, `members` are names, and `measure` is in full."""

    title: str
    members: list[str]
    found: Contrast
    units: Units
    measure: str

    @property
    def drawn(self) -> Floats:
        """Give the estimates and their limits, of shape (3, k). Ratios stay logs."""
        return drawn(self.found.figures[[0, 2, 3]], self.units)

    @property
    def printed(self) -> list[tuple[str, str]]:
        interval = _format.ratio_interval if self.units.form == "ratio" else _format.interval
        return [interval(*three) for three in self.drawn.T]

    @property
    def has_interval(self) -> bool:
        return bool((self.found.figures[1] > 0).any())

    @property
    def adjusted_for(self) -> str:
        mean = self.found.is_mean and not self.found.term.group
        if self.found.term.name == OVERALL and self.found.adjusted_for:
            return "has all features" + ", as their mean" * mean
        return _ADJUSTED[self.found.adjusted_for] + "; members enter as their mean" * mean

    @property
    def p_joint(self) -> str:
        return p_cell(self.found.p_joint)


def measure_of(preparation: Preparation, units: Units) -> str:
    column = preparation.event or preparation.outcome
    is_plain = preparation.event or units.form == "percent"
    outcome = column if is_plain else preparation.outcome_label
    if column in preparation.labels:
        outcome = Names.of(preparation).short(column).join(outcome.rsplit(column, 1))
    if units.form == "ratio":
        return f"{units.measure} for {_format.brief(outcome, 30)}"
    return f"{units.measure} in {words_of(preparation).statistic_of}{_format.brief(outcome, 30)}"


def _line(found: Contrast, preparation: Preparation, units: Units) -> Line:
    term = found.term
    title = "Overall" if term.name == OVERALL else term.name
    title = f"Group {term.group}" if term.group else title
    members = [preparation.feature_names[at] for at in term.members]
    return Line(title, members, found, units, measure_of(preparation, units))


def _variant_lines(variant: Variant) -> list[Line]:
    units = shared_units(variant.preparation)
    return [_line(each, variant.preparation, units) for each in variant.terms.effects]


def single_lines(results: Results, names: Names, most: int) -> list[Line]:
    """Give the features with the smallest p-values. A line's joint test holds its q-value."""
    if not (results.effects and results.contrasts) or (figures := results.contrasts.single) is None:
        return []
    preparation, lines = results.preparation, []
    measure = measure_of(preparation, units_of(preparation))
    for at in np.argsort(figures[4], kind="stable")[:most]:
        if not np.isnan(figures[4, at]):
            found = Contrast(Term("", np.array([at])), figures[:5, [at]], figures[5, at])
            name, units = preparation.feature_names[at], units_of(preparation, [at])
            lines.append(Line(names.titled(name), [name], found, units, measure))
    return lines


def p_cell(p: float) -> str:
    return "–" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:#.2g}"


@dataclass(frozen=True)
class Shown:
    """`doses` pairs a term's quartiles with its curve. `single` has the smallest p-values.

    `variants` gives the same terms for each variant, the main run first.
    `pooling` pairs a term's pooled estimate with that of the complete cases.
    `measure` says what an estimate is, and `index` what a dose–response is drawn along.
    """

    found: Contrasts
    measure: str = ""
    index: str = ""
    sets: list[Line] = field(default_factory=list)
    modification: list[Line] = field(default_factory=list)
    doses: list[tuple[Line, Line]] = field(default_factory=list)
    single: list[Line] = field(default_factory=list)
    variants: dict[str, list[Line]] = field(default_factory=dict)
    levels: list[str] = field(default_factory=list)
    pooling: list[tuple[Line, Line]] = field(default_factory=list)

    @classmethod
    def of(cls, results: Results, names: Names) -> Self:
        if not (results.effects and (found := results.contrasts)):
            return cls(Contrasts(level=math.nan))
        preparation = results.preparation
        plain, shared = units_of(preparation), shared_units(preparation)

        def line(each: Contrast, units: Units = shared) -> Line:
            return _line(each, preparation, units)

        has_logs = any(preparation.logged) and preparation.has_raw_scale
        pairs = zip(found.quartiles, found.curves, strict=True)
        return cls(
            found,
            measure_of(preparation, plain),
            "Mean of the members' natural logs"
            if shared.is_doubling and preparation.preprocess.scale == "none"
            else f"Mean of the members, in {plain.step}s" + " after any log" * has_logs,
            [line(each) for each in found.sets],
            [line(each) for each in found.modification],
            [(line(parts, plain), line(curve, plain)) for parts, curve in pairs],
            single_lines(results, names, _MOST_SINGLES),
            {variant.name: _variant_lines(variant) for variant in results.variants},
            [names.level_alone(found.by, level) for level in found.levels],
            list(zip(map(line, found.pooled), map(line, found.complete_cases), strict=True)),
        )

    @property
    def texts(self) -> list[str]:
        """What the figures' fonts must be able to draw."""
        titles = (line.title for line in self.sets)
        return [self.measure, *self.levels, *self.variants, *titles, "†"]

    @property
    def single_counts(self) -> tuple[int, int]:
        """Count the features that were tested, and those with a q-value below 1 − level."""
        assert self.found.single is not None
        q_values = self.found.single[5]
        return int(np.sum(~np.isnan(q_values))), int(np.sum(q_values < 1 - self.found.level))
