"""The arrays that the chain works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Design:
    """Finite float64 arrays for y = Xβ + Zα.

    Attributes
    ----------
    X : array of shape (n, p), on the scale that is fused; it may be memory-mapped
    y : array of shape (n,)
    Z : array of shape (n, q): the intercept column, if there is one, then the covariates
    names : the p feature names
    """

    X: Floats
    y: Floats
    Z: Floats
    names: tuple[str, ...]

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
        return cls(np.asarray(X, np.float64), np.asarray(y, np.float64), Z, tuple(names))

    @property
    def n_samples(self) -> int:
        return self.X.shape[0]

    @property
    def n_features(self) -> int:
        return self.X.shape[1]

    def subset(self, rows: Ints | Bools) -> Self:
        """Copy some of the rows, keeping the layout of X."""
        rows = np.arange(self.n_samples)[rows]
        X = self.X.T.take(rows, axis=1).T if self.X.flags.f_contiguous else self.X[rows]
        return type(self)(X, self.y[rows], self.Z[rows], self.names)
