"""What every kind of fit offers. No other code asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from l0fusion.chain.design import Design
from l0fusion.chain.fusing import Distance, Walk
from l0fusion.chain.nets import Target
from l0fusion.chain.records import Fit, Screened, Selection, Sparsity
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.signal import Signal
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.storage.records import Stored


@dataclass(frozen=True)
class Choice(Stored):
    """The name of the kind to report, and what decided it.

    Attributes
    ----------
    signal, target : the test and the mean of the nets; None if they were not run
    sparse_error : the sparse fit's CV error, if that was weighed against the target's
    by_evidence : whether the sparse fit is the likeliest one, and not the one that CV chose
    """

    kind: str
    signal: Signal | None = None
    target: Target | None = None
    sparse_error: float | None = None
    by_evidence: bool = False


class KindWords(NamedTuple):
    """What the tables and the terminal say of a kind. The report has `templates/kinds/`.

    Attributes
    ----------
    summary : one sentence; `{method}` stands for how the family fits a grouping
    objective, objective_in_full : what the solver minimised; empty for the family's deviance
    proven : what a proof shows the grouping to be
    estimates, column : the features' own estimates in a figure, and in unfused.csv if they differ
        from the unfused ones
    error : the heading of the tuning's errors; empty if they are cross-validated
    """

    summary: str
    objective: str = ""
    objective_in_full: str = ""
    proven: str = "optimal"
    estimates: str = "Unfused estimate"
    column: str = ""
    error: str = ""


class SparseTuning(NamedTuple):
    """What screening and cross-validation found. `screened` is for all rows."""

    sparsity: Sparsity
    screened: Screened
    selection: Selection


class Limits(NamedTuple):
    """What tuning settled on all rows: the screened size, K and s."""

    sparsity: Sparsity
    n_groups: int
    max_nonzero: int


@dataclass(frozen=True)
class Kind(Stored, ABC):
    """A way from the tuned stages to the reported fit.

    A kind that minimises a `distance` in place of the deviance also gets a `Walk` for each K.
    """

    name: ClassVar[str]
    words: ClassVar[KindWords]

    choice: Choice
    distance: Distance | None = None

    @classmethod
    def pose(cls, choice: Choice, design: Design, settings: ChainSettings) -> Self:
        """Work out what the fit needs of all the features."""
        return cls(choice)

    @abstractmethod
    def fit(
        self,
        design: Design,
        tuning: SparseTuning,
        walks: Sequence[Walk],
        settings: ChainSettings,
        threads: int = 1,
        deadline: float | None = None,
    ) -> "ChainResult":
        """Fit all rows."""

    @abstractmethod
    def repeat(
        self, part: Design, limits: Limits, settings: ChainSettings, deadline: float | None
    ) -> Ints:
        """Give the labels of this fit on other rows, with no tuning."""

    @abstractmethod
    def before_fusing(self, result: "ChainResult") -> Floats:
        """Give each feature's own estimate, of shape (p,); NaN for one that has none."""

    @abstractmethod
    def screening_note(self, result: "ChainResult") -> str:
        """Say which features reached the solver, and why."""

    @abstractmethod
    def is_unscreened(self, result: "ChainResult") -> bool: ...


@dataclass(frozen=True)
class ChainResult(Stored):
    """The whole chain. `screened`, for all rows, and `selection` are those of the `kind`.

    `warning` says that the fit is not the one that was wanted, or rests on one row or cluster.
    Its loss is that of a stack of `n_copies` completed copies; times `loss_scale`, that of one.
    """

    sparsity: Sparsity
    screened: Screened
    selection: Selection
    fit: Fit
    kind: Kind
    warning: str = ""
    n_copies: int = 1
    loss_scale: float = 1.0

    @property
    def choice(self) -> Choice:
        return self.kind.choice
