"""The regressions in which a term is estimated: the fullest that the rows allow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.inference.contrast_records import Contrast, Term
from l0fusion.inference.estimation import MOST_FEATURES, rows_allow
from l0fusion.inference.pooling import Pooled, regress
from l0fusion.inference.robust import Regression
from l0fusion.inference.wald import joint_p_value
from l0fusion.numerics.arrays import Bools, Floats, Ints

# For each column of a regression, the features that it is the mean of.
Parts = tuple[tuple[int, ...], ...]
COVARIATES = "covariates"


class Model(NamedTuple):
    """The term's effect is the sum of the coefficients of its `own` parts."""

    term: Term
    parts: Parts
    own: Bools
    adjusted_for: str

    @property
    def members(self) -> list[int]:
        return [at for part, own in zip(self.parts, self.own, strict=True) if own for at in part]


@dataclass(frozen=True)
class Regressions:
    """Fits to the rows of `design`.

    Attributes
    ----------
    level : the confidence level
    parts, parts_are : the fullest model's columns, and whether they are "features" or "groups"
    tests : whether to give more than the estimates
    """

    design: Design
    level: float
    parts: Parts
    parts_are: str
    tests: bool = True

    def models(self, term: Term) -> Iterator[Model]:
        """Give the models to try: with all parts, with the term's own, and with their mean."""
        members = set(term.members.tolist())
        own = tuple(part for part in self.parts if part[0] in members)
        if not own:
            return
        mean = (tuple(at for part in own for at in part),)
        for parts in dict.fromkeys([self.parts, own, mean]):
            if parts == mean or self.allow(len(parts)):
                is_own = np.array([part[0] in members for part in parts])
                yield Model(term, parts, is_own, COVARIATES if is_own.all() else self.parts_are)

    def allow(self, n_columns: int) -> bool:
        design = self.design
        n_coefficients = n_columns + design.Z.shape[1]
        return n_columns <= MOST_FEATURES and rows_allow(
            design.family, design.outcome, n_coefficients
        )

    def columns(self, parts: Parts) -> Floats:
        return np.column_stack([self.mean(part) for part in parts])

    def mean(self, features: Sequence[int]) -> Floats:
        marks = np.zeros(self.design.n_features)
        marks[list(features)] = 1.0
        return self.design.X @ marks / len(features)

    def fit(
        self,
        columns: Callable[["Regressions"], Sequence[Floats]],
        rows: Bools | slice = slice(None),
    ) -> "Fitted":
        """Regress on the `columns` of each completed copy, and then the covariates."""
        sandwich = regress(self.design, lambda copy: columns(replace(self, design=copy)), rows)
        return Fitted(sandwich, self.level, self.tests)

    def without(self, feature: int) -> "Regressions":
        parts = (tuple(at for at in part if at != feature) for part in self.parts)
        return replace(self, parts=tuple(filter(None, parts)))


class Fitted(NamedTuple):
    sandwich: Regression
    level: float
    tests: bool

    def contrast(self, model: Model, sums: Floats, null: Floats | None = None) -> Contrast:
        """Estimate `sums` of the leading coefficients, and test that those of `null` are zero."""
        figures = np.array(
            self.sandwich.estimates_as_in_r(self._padded(sums), (1 - self.level) / 2)
        )
        p_joint = np.nan
        if not self.tests:
            figures[1:] = np.nan
        elif null is not None:
            p_joint = joint_p_value(self.sandwich, self._padded(null))
        is_mean = model.own.sum() == 1 < len(model.members)
        found = Contrast(model.term, figures, p_joint, model.adjusted_for, bool(is_mean))
        if isinstance(self.sandwich, Pooled):
            return replace(found, missing=self.sandwich.missing_information(self._padded(sums)))
        return found

    def _padded(self, sums: Floats) -> Floats:
        return np.pad(sums, ((0, 0), (0, self.sandwich.width - sums.shape[1])))


def first_answer(
    term: Term, models: Iterable[Model], ask: Callable[[Model], Contrast], n_estimates: int
) -> Contrast:
    """Go on to a smaller model where columns are collinear, or separate the outcome."""
    found = Contrast(term, np.full((5, n_estimates), np.nan))
    for model in models:
        found = ask(model)
        if not np.isnan(found.figures[0]).any():
            break
    return found


def each_feature(design: Design) -> Parts:
    return tuple((at,) for at in np.flatnonzero(design.X.varies).tolist())


def each_group(labels: Ints) -> Parts:
    groups = range(1, int(labels.max(initial=0)) + 1)
    return tuple(tuple(np.flatnonzero(labels == group).tolist()) for group in groups)
