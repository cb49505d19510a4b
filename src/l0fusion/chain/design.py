"""The arrays that the chain works on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from l0fusion.data.copies import Copies
from l0fusion.data.dataset import Dataset
from l0fusion.families import FAMILIES, Family, Loss, Outcome, family_named
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.matrix import Features, Matrix
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening.kernels import sets_of
from l0fusion.screening.sets import TrainingSet


@dataclass(frozen=True)
class NumberedNames(Sequence[str]):
    """x0, x1, ..., which are spelt out only when asked for."""

    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, at: Any) -> Any:
        found = range(self.length)[at]
        return [f"x{each}" for each in found] if isinstance(found, range) else f"x{found}"


@dataclass(frozen=True)
class Design:
    """An outcome, and finite numbers for its linear predictor Xβ + Zα.

    Attributes
    ----------
    X : the features, of shape (n, p), on the scale that is fused; an array is wrapped
    Z : array of shape (n, q): the intercept column, if there is one, then the covariates
    names : the p feature names
    copies : what completed copies have in place of the imputed cells; X and Z are the first
    """

    X: Matrix
    outcome: Outcome
    Z: Floats
    names: Sequence[str]
    family: Family = FAMILIES["gaussian"]
    copies: Copies | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "X", Matrix.of(self.X))
        with serial_blas():
            object.__setattr__(self, "family", self.family.suited_to(self.X, self.outcome, self.Z))

    @classmethod
    def build(
        cls,
        X: Features,
        y: Floats,
        covariates: Floats | None = None,
        names: Sequence[str] | None = None,
        fit_intercept: bool = True,
        *,
        family: Family | str = "gaussian",
        copies: Copies | None = None,
        **carried: Any,
    ) -> Self:
        """Add the intercept column, and name the features x0, x1, ... unless told otherwise.

        `carried` holds the other fields of `Outcome`. The chain needs weights of mean 1.
        """
        Z = np.ones((len(y), int(fit_intercept)))
        if covariates is not None:
            Z = np.column_stack([Z, covariates])
        names = NumberedNames(X.shape[1]) if names is None else names
        family = FAMILIES[family] if isinstance(family, str) else family
        outcome = family.outcome(y, **carried)
        return cls(Matrix.of(X), outcome, Z, names, family, copies)

    @classmethod
    def of(cls, data: Dataset) -> Self:
        arrays, family = (data.X, data.y, data.covariates), family_named(data.family, data.quantile)
        return cls.build(
            *arrays, data.feature_names, family=family, copies=data.copies, **data.carried
        )

    @property
    def n_samples(self) -> int:
        return self.X.shape[0]

    @property
    def n_features(self) -> int:
        return self.X.shape[1]

    @property
    def y(self) -> Floats:
        return self.outcome.values

    def training_sets(self, masks: Sequence[Bools], threads: int = 1) -> list[TrainingSet]:
        return sets_of(self.X, self.outcome, self.Z, self.family, masks, threads)

    def whole_set(self, threads: int = 1) -> TrainingSet:
        return self.training_sets([np.ones(self.n_samples, np.bool_)], threads)[0]

    def loss(self, support: Ints, training: Bools | None = None) -> Loss:
        return self.family.loss(self.X, self.outcome, self.Z, support, training)

    def subset(self, rows: Ints | Bools) -> Self:
        """Give some of the rows. Their weights get mean 1 again."""
        rows = np.arange(self.n_samples)[rows]
        outcome = self.outcome.subset(rows)
        if outcome.weights is not None:
            outcome = replace(outcome, weights=outcome.weights / outcome.weights.mean())
        copies = self.copies and self.copies.subset(rows, self.n_samples)
        return replace(self, X=self.X.subset(rows), outcome=outcome, Z=self.Z[rows], copies=copies)

    @property
    def n_copies(self) -> int:
        return len(self.copies) if self.copies else 1

    def copy(self, number: int) -> Self:
        """Give one completed copy. The numbers start from 0, and go round."""
        return next(self.each_copy([number % self.n_copies]))

    def each_copy(self, numbers: Iterable[int] | None = None) -> Iterator[Self]:
        """Give the completed copies in turn. They share one X, so each spoils the last."""
        if self.copies is None:
            yield self
            return
        cells = self.copies.features
        filled = self.X.copied() if len(cells.rows) else None
        for number in range(self.n_copies) if numbers is None else numbers:
            if filled is not None:
                cells.fill(filled, cells.values[number])
            X = self.X if filled is None else Matrix(filled)
            yield replace(self, X=X, Z=self.covariates_of_copy(number), copies=None)

    def covariates_of_copy(self, number: int) -> Floats:
        Z = self.Z.copy()
        if self.copies and len((cells := self.copies.covariates).rows):
            cells.fill(Z, cells.values[number])
        return Z
