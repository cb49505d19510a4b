"""What the stages of the adaptive protocol hand on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from l0fusion.families import Loss
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.problem import Constraints
from l0fusion.storage.records import Stored

Kind = Literal["sparse", "shrunk", "none"]


@dataclass(frozen=True)
class Signal(Stored):
    """The test of "no feature matters".

    Attributes
    ----------
    is_silent : whether the model gets no features. Constraints that forbid this overrule the test.
    ridge_bic : the evidence for effects that are spread out and not grouped; None for a large X
    """

    p_value: float
    level: float
    is_silent: bool
    ridge_bic: float | None

    @property
    def is_doubtful(self) -> bool:
        """A lax level lets the fit go on, but makes its groups no likelier."""
        return self.p_value > min(self.level, 0.05)

    @property
    def note(self) -> str:
        found = f"The test that no feature matters gave p = {self.p_value:.3g}"
        if self.is_silent:
            return (
                f"{found}, above the level {self.level:g}. To fit the features anyway, set "
                "cv.signal_level to 1."
            )
        return f"{found}, so these groups may be noise." if self.is_doubtful else f"{found}."


@dataclass(frozen=True)
class Net(Stored):
    """The elastic net of one mixing, with each row's fold and held-out deviance.

    The other fields are those of `screening.training.Tuned`.
    """

    mixing: float
    coef: Floats
    predictors: Floats
    penalty: float
    ridge: float
    folds: Ints
    errors: Floats

    @property
    def cv_error(self) -> float:
        return float(np.mean(self.errors))


@dataclass(frozen=True)
class Target(Stored):
    """A weighted mean of nets, with each row's held-out deviance.

    `noise` is the family's at their mean, and `se` is that mean's standard error.
    """

    nets: tuple[Net, ...]
    weights: Floats
    errors: Floats
    noise: float
    se: float

    @property
    def coef(self) -> Floats:
        return np.sum([net.coef for net in self.nets] * self.weights[:, None], axis=0)

    @property
    def ridge(self) -> float:
        return float(np.sum([net.ridge for net in self.nets] * self.weights))

    @property
    def cv_error(self) -> float:
        return float(np.mean(self.errors))


@dataclass(frozen=True)
class Distance(Stored):
    """The distance from a target as a `loss`, on the columns `support`.

    `strength` is the size of their coefficients in the target, for columns of length one.
    """

    support: Ints
    loss: Loss
    constraints: Constraints
    strength: Floats


@dataclass(frozen=True)
class Choice(Stored):
    """The kind of fit to report, with the CV errors that decided it.

    `target` and `sparse_error` are None if not tried. Only a shrunk fit has a `distance`.
    `by_evidence` says that the sparse fit is the likeliest one, and not the one that CV chose.
    """

    kind: Kind
    signal: Signal | None = None
    target: Target | None = None
    sparse_error: float | None = None
    distance: Distance | None = None
    warning: str = ""
    by_evidence: bool = False


@dataclass(frozen=True)
class Walk(Stored):
    """One K at S limits: the least `distance` that was found, and labels of shape (S, m)."""

    n_groups: int
    sizes: Ints
    distance: Floats
    labels: Ints
