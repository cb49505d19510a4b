"""The arrays that the chain works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from l0fusion._arrays import Bools, Floats, Ints
from l0fusion.families import FAMILIES, Family, Outcome


@dataclass(frozen=True)
class Design:
    """An outcome, and finite float64 arrays for its linear predictor Xβ + Zα.

    Attributes
    ----------
    X : array of shape (n, p), on the scale that is fused; it may be memory-mapped
    Z : array of shape (n, q): the intercept column, if there is one, then the covariates
    names : the p feature names
    """

    X: Floats
    outcome: Outcome
    Z: Floats
    names: tuple[str, ...]
    family: Family = FAMILIES["gaussian"]

    @classmethod
    def build(
        cls,
        X: Floats,
        y: Floats,
        covariates: Floats | None = None,
        names: Sequence[str] | None = None,
        fit_intercept: bool = True,
    ) -> Self:
        """Add the intercept column, and name the features x0, x1, ... unless told otherwise."""
        Z = np.ones((len(y), int(fit_intercept)))
        if covariates is not None:
            Z = np.column_stack([Z, covariates])
        if names is None:
            names = [f"x{column}" for column in range(X.shape[1])]
        return cls(np.asarray(X, np.float64), Outcome(np.asarray(y, np.float64)), Z, tuple(names))

    @property
    def n_samples(self) -> int:
        return self.X.shape[0]

    @property
    def n_features(self) -> int:
        return self.X.shape[1]

    @property
    def y(self) -> Floats:
        return self.outcome.values

    @property
    def working_response(self) -> Floats:
        return self.family.working_response(self.outcome)

    def subset(self, rows: Ints | Bools) -> Self:
        """Copy some of the rows, keeping the layout of X."""
        rows = np.arange(self.n_samples)[rows]
        X = self.X.T.take(rows, axis=1).T if self.X.flags.f_contiguous else self.X[rows]
        return replace(self, X=X, outcome=self.outcome.subset(rows), Z=self.Z[rows])
