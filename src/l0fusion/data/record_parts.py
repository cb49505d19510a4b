"""The parts of a `Preparation`: its files, covariates, design, and what is personal."""

import base64
from typing import Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
)

from l0fusion.numerics.arrays import Floats

_WITHHELD = "withheld level"


def packed(values: Floats) -> str:
    """Write numbers in base 64. As a list they would take eight times the memory."""
    return base64.b64encode(np.ascontiguousarray(values, "<f8").data).decode()


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class InputFile(Record):
    """One file as it was read. `array_columns` is the width of a matrix without a header."""

    name: str
    sha256: str
    n_rows: int
    n_columns: int
    read_as: str
    id_column: str | None = None
    array_columns: int | None = None
    array_names: list[str] = []
    names_file: dict[str, str] | None = None


class Covariate(Record):
    """A column that is adjusted for: a quantity, or a category with `levels`.

    The first of the `levels` is the reference.
    `unused_levels` occurred only in rows that were dropped. `codes` gives the level behind
    each number of a labelled column.
    """

    name: str
    levels: list[str] = []
    unused_levels: list[str] = []
    codes: dict[str, str] = {}

    @property
    def columns(self) -> list[str]:
        """Name its columns as a term of its own."""
        if not self.levels:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[1:]]

    @property
    def withholds_levels(self) -> bool:
        return any(level.startswith(_WITHHELD) for level in self.levels + self.unused_levels)

    def without(self, levels: list[str]) -> Self:
        """Put numbers in place of the names of some levels."""
        masks = {level: f"{_WITHHELD} {number}" for number, level in enumerate(levels, start=1)}
        fields = {
            "levels": [masks.get(level, level) for level in self.levels],
            "unused_levels": [masks.get(level, level) for level in self.unused_levels],
            "codes": {code: level for code, level in self.codes.items() if level not in masks},
        }
        return self.model_copy(update=fields)


class Sampling(Record):
    """The design's counts in the fitted rows, and in the full design that they are a domain of.

    Without a cluster column each row is a cluster, and without strata there is one stratum.
    `n_lonely_strata` have one cluster in the full design. `effective_n` is Kish's (Σw)² / Σw².
    With replicates and no cluster column, the clusters are those that the replicates show.
    """

    n_clusters: int
    n_strata: int
    n_rows_full: int
    n_clusters_full: int
    n_strata_full: int
    n_zero_weight: int
    n_lonely_strata: int
    effective_n: float
    n_replicates: int = 0
    replicate_freedom: int = 0


class SetCounts(Record):
    """The sets in use, and their sizes."""

    n_sets: int
    fewest_rows: int
    most_rows: int

    @property
    def sizes(self) -> str:
        """Give the range of the sizes in words."""
        return " to ".join(f"{size:,}" for size in sorted({self.fewest_rows, self.most_rows}))


class Imputation(Record):
    """The completed copies, and the rows and cells in use that were imputed."""

    n_copies: int
    n_incomplete: int
    n_values: int


class RowLoss(Record):
    """Rows left out at one step. `reason` reads on from the count: "12 with missing values"."""

    reason: str
    n_rows: int


class Fingerprint(Record):
    """An older model's hashes of a `share` of its rows. A new row matches one by `chance`."""

    features: list[str]
    hashes: str
    share: float
    chance: float


class StoredRows(Record):
    """The fitted rows as `Rows` compares them, for a model of these `members`, in base 64."""

    members: list[str]
    ids: list[str]
    values: str
    n_features: int


class Personal(BaseModel):
    """What is known of single samples. model.json and the report go without it.

    Attributes
    ----------
    reworded : each message that names a sample or a cell, and its form for sharing
    rules : the entries of `data.keep` that name a sample
    levels : by covariate, the levels that one sample has
    ranges : the least value, the quartiles and the greatest value of each quantity, as read
    feature_ranges : the same of every feature, `packed`, until the model shows which are needed
    sets : the label of each set's number
    rows : is added with the model, whose features it needs
    """

    model_config = ConfigDict(defer_build=True)

    reworded: dict[str, str] = {}
    rules: list[str] = []
    levels: dict[str, list[str]] = {}
    ranges: dict[str, list[float]] = {}
    feature_ranges: str = ""
    sets: list[str] = []
    rows: StoredRows | None = None
