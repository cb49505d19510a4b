"""The questions that were asked in advance, and the estimates that answer them."""

from dataclasses import dataclass, field

import numpy as np

from l0fusion.inference.effect_records import Effects
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.storage.records import Stored

OVERALL = "overall"


@dataclass(frozen=True, eq=False)
class Term:
    """Features that rise together: the overall term, a named set, or the `group` with that label.

    `members` are positions. A term is exploratory on the rows that chose it.
    """

    name: str
    members: Ints
    group: int = 0
    is_exploratory: bool = False


@dataclass(frozen=True, eq=False)
class Modifier:
    """The column `effects.by`. `codes` gives each row's place in `levels`, or −1 for none."""

    name: str
    levels: tuple[str, ...]
    codes: Ints


@dataclass(frozen=True, eq=False)
class Questions(Stored):
    """`effects.sets` and `effects.by`, as they were found in the data."""

    sets: tuple[Term, ...] = ()
    modifier: Modifier | None = None


@dataclass(frozen=True, eq=False)
class Contrast:
    """k estimates for one term, from one regression, and a test of them.

    Attributes
    ----------
    figures : array of shape (5, k)
        The estimates, standard errors, lower and upper limits, and p-values; NaN if unknown.
    p_joint : the test of equal members, of equal levels, or of a straight line
    adjusted_for : what the regression holds beside the term and the covariates
    is_mean : whether several members enter through their mean alone
    counts : the rows behind each estimate, for levels and quartiles
    at : the members' mean at each estimate, for quartiles and curves
    missing : the share of each estimate's variance that imputations add
    """

    term: Term
    figures: Floats
    p_joint: float = np.nan
    adjusted_for: str = ""
    is_mean: bool = False
    counts: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    at: Floats = field(default_factory=lambda: np.empty(0))
    missing: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Contrasts:
    """What was not asked for is empty. `quartiles` and `curves` are for the same terms.

    `single` has shape (6, p): the rows of `Contrast.figures`, and then the q-values.
    Under imputation, `pooled` and `complete_cases` are the overall effect and the sets.
    `notes` say which rows were left out, and why figures are missing.
    """

    level: float
    sets: tuple[Contrast, ...] = ()
    modifier: Modifier | None = None
    modification: tuple[Contrast, ...] = ()
    quartiles: tuple[Contrast, ...] = ()
    curves: tuple[Contrast, ...] = ()
    single: Floats | None = None
    pooled: tuple[Contrast, ...] = ()
    complete_cases: tuple[Contrast, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def by(self) -> str:
        return self.modifier.name if self.modifier else ""

    @property
    def levels(self) -> tuple[str, ...]:
        return self.modifier.levels if self.modifier else ()


@dataclass(frozen=True, eq=False)
class FixedTerms(Stored):
    """The effects of the main run's terms in the rows of a variant, and why any are missing."""

    effects: tuple[Contrast, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Estimates(Stored):
    """The record of the stage `effects`."""

    effects: Effects
    contrasts: Contrasts
