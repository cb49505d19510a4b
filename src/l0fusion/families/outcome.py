"""What is known of each row beside its features, and the only place where rows are dealt out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from l0fusion._arrays import Bools, Floats, Ints
from l0fusion._parallel import derive_seed


@dataclass(frozen=True)
class Outcome:
    """The observed `values`, of shape (n,)."""

    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.values[rows])

    def folds(self, n_folds: int, seed: int, purpose: str = "cv") -> Ints:
        """Give each row a fold from 1 to `n_folds`, at random, with sizes as equal as can be."""
        order = np.random.default_rng(derive_seed(seed, purpose)).permutation(len(self))
        return order % n_folds + 1

    def split(self, fraction: float, seed: int) -> tuple[Ints, Ints]:
        """Draw a share of the rows at random. Give them and the rest, both in rising order."""
        order = np.random.default_rng(seed).permutation(len(self))
        size = round(fraction * len(self))
        return np.sort(order[:size]), np.sort(order[size:])
