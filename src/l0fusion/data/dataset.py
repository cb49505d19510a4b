"""The numbers that the model is fitted to."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from l0fusion.data.characteristics import Characteristics
from l0fusion.data.copies import Copies
from l0fusion.data.settings import CARRIED, ROLES
from l0fusion.numerics.arrays import Floats
from l0fusion.storage.files import atomic_path, write_text

_ARRAYS = ("X", "y", "covariates")
_LABELS = ("feature_names", "covariate_names", "sample_ids", "family", "quantile")
_RECORDS: dict[str, Any] = {"characteristics": Characteristics, "copies": Copies}
_PARTS = {*(ROLES[key].carried_as or key for key in CARRIED), "stratum_size"}
_PARTS |= {"cause", "replicates", "variance_scale"}


@dataclass(frozen=True)
class Dataset:
    """Complete, finite rows.

    `X` (n, p) is on the scale that is fused, in Fortran order; a constant feature is a column of
    zeros. It is in single precision if it is large and its values arrived so.
    `covariates` (n, q) is not scaled, has no intercept, and has full rank with one.
    `y` is 0 or 1 for the binomial family, and the time for Cox. `quantile` is that family's level.
    Where there are completed `copies`, `X` and `covariates` are the first.

    `carried` holds the rows' other roles, named as the fields of `Outcome`, which takes them as
    they are. Each is also an attribute, or None.
    `event` is 0 or 1, and `offset` is on the log scale. `within` numbers the sets.
    `weights` are above 0, with mean 1. `cluster` and `stratum` are codes from 0 without gaps, and
    no cluster lies in two strata. `stratum_size` counts the clusters, or else the rows, of each
    row's stratum in the full design, of which these rows are a domain; any design without
    `replicates` has it. Those and `variance_scale` are as in `Outcome`.
    """

    X: Floats
    y: Floats
    covariates: Floats
    feature_names: list[str]
    covariate_names: list[str]
    sample_ids: list[str]
    family: str = "gaussian"
    carried: dict[str, Any] = field(default_factory=dict)
    quantile: float | None = None
    characteristics: Characteristics | None = None
    copies: Copies | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in _PARTS:
            raise AttributeError(f"A dataset has no {name!r}.")
        return self.carried.get(name)

    def save(self, folder: Path, has_matrix: bool = False) -> None:
        """Write one file for each array or record and, last, names.json.

        A folder that `has_matrix` got its X.npy as that was made.
        """
        for name in _ARRAYS[has_matrix:]:
            with atomic_path(folder / f"{name}.npy") as temporary:
                np.save(temporary, getattr(self, name), allow_pickle=False)
        with atomic_path(folder / "carried.npz") as temporary, temporary.open("wb") as file:
            np.savez(file, **self.carried)
        for name in _RECORDS:
            if (record := getattr(self, name)) is not None:
                record.save(folder / f"{name}.npz")
        write_text(folder / "names.json", json.dumps({key: getattr(self, key) for key in _LABELS}))

    @classmethod
    def load(cls, folder: Path) -> "Dataset":
        """Open a saved dataset; `X` is memory-mapped and read-only."""
        with np.load(folder / "carried.npz") as stored:
            carried = dict(stored)
        files = {name: folder / f"{name}.npz" for name in _RECORDS}
        records = {name: _RECORDS[name].load(file) for name, file in files.items() if file.exists()}
        return cls(
            X=np.asarray(np.load(folder / "X.npy", mmap_mode="r")),
            y=np.load(folder / "y.npy"),
            covariates=np.load(folder / "covariates.npy"),
            **json.loads((folder / "names.json").read_text(encoding="utf-8")),
            carried=carried,
            **records,
        )
