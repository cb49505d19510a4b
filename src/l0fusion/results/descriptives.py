"""The tables that describe a study: its flow of rows, participants, exposures and correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from l0fusion.data.characteristics import PERCENTILES, Characteristic, Characteristics, Exposures
from l0fusion.data.dataset import Dataset
from l0fusion.data.preparing.quantiles import quantiles
from l0fusion.data.record import Preparation
from l0fusion.inference.contrast_records import Modifier
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.results.csv_text import Columns, Row

# The mean of fewer rows would say too much about one of them.
_FEWEST_ROWS = 5
_MOST_CORRELATED = 60
# The level under which a column's gaps are counted.
MISSING = "(missing)"


class Part(NamedTuple):
    """The rows that have a `level` of the column `by`; without one, all rows."""

    by: str
    level: str
    rows: Bools


class Summary(NamedTuple):
    """One part of the rows: a level's count and share, or a quantity's centre and spread."""

    n: int
    share: float = np.nan
    mean: float = np.nan
    sd: float = np.nan
    lower_quartile: float = np.nan
    median: float = np.nan
    upper_quartile: float = np.nan


class Trait(NamedTuple):
    """A row of the table of participants, with a summary for each part."""

    name: str
    level: str
    summaries: list[Summary]


@dataclass(frozen=True)
class Participants:
    """Counts are of rows. Shares, means and quartiles use any weights."""

    parts: list[Part]
    traits: list[Trait]

    @classmethod
    def of(cls, known: Characteristics, shared: Preparation, modifier: Modifier | None) -> Self:
        columns = _as_shared(known.columns, shared)
        splits = [known.status] if known.status else []
        columns += splits
        if modifier:
            codes = modifier.codes.astype(float)
            splits.append(Characteristic(modifier.name, codes, modifier.levels))
        parts = [Part("", "", np.ones(len(columns[0].values), dtype=bool))]
        for split in splits:
            for place, level in enumerate(split.levels):
                if np.count_nonzero(rows := split.values == place) >= _FEWEST_ROWS:
                    parts.append(Part(split.name, level, rows))
        traits = [trait for column in columns for trait in _traits(column, parts, known.weights)]
        return cls(parts, traits)

    def rows(self) -> Iterator[Row]:
        yield "column", "level", "by", "by_level", *Summary._fields
        for trait in self.traits:
            for part, summary in zip(self.parts, trait.summaries, strict=True):
                yield trait.name, trait.level, part.by, part.level, *summary


def _traits(column: Characteristic, parts: list[Part], weights: Floats | None) -> Iterator[Trait]:
    observed = (part.rows & ~np.isnan(column.values) for part in parts)
    pieces = [
        (column.values[rows], None if weights is None else weights[rows]) for rows in observed
    ]
    yield from _summaries(column, pieces)
    if column.imputed is not None:
        gaps = [_share(np.isnan(column.values[part.rows]), None) for part in parts]
        yield Trait(column.name, MISSING, gaps)


def _summaries(
    column: Characteristic, pieces: list[tuple[Floats, Floats | None]]
) -> Iterator[Trait]:
    if not column.levels:
        yield Trait(column.name, "", [_spread(*piece) for piece in pieces])
    for place, level in enumerate(column.levels):
        yield Trait(column.name, level, [_share(values == place, own) for values, own in pieces])


def observed_and_imputed(known: Characteristics, shared: Preparation) -> list[Trait]:
    """Summarise each incomplete column's observed values, and then all copies' imputed ones."""
    traits: list[Trait] = []
    for column in (*_as_shared(known.columns, shared), *known.imputed_features):
        if column.imputed is not None and column.imputed.size:
            pieces = column.values[~np.isnan(column.values)], column.imputed.ravel()
            for trait in _summaries(column, [(values, None) for values in pieces]):
                observed, imputed = trait.summaries
                per_copy = imputed._replace(n=round(imputed.n / len(column.imputed)))
                traits.append(trait._replace(summaries=[observed, per_copy]))
    return traits


def imputed_rows(traits: list[Trait]) -> Iterator[Row]:
    yield "column", "level", "values", *Summary._fields
    for trait in traits:
        for kind, summary in zip(("observed", "imputed"), trait.summaries, strict=True):
            yield trait.name, trait.level, kind, *summary


def _as_shared(columns: Sequence[Characteristic], shared: Preparation) -> list[Characteristic]:
    """Take the covariates' levels from `shared`, which withholds those of one sample."""
    levels = {each.name: tuple(each.levels) for each in shared.covariates if each.levels}
    return [replace(each, levels=levels.get(each.name, each.levels)) for each in columns]


def _share(has_level: Bools, weights: Floats | None) -> Summary:
    if not len(has_level):
        return Summary(0)
    return Summary(int(has_level.sum()), float(np.average(has_level, weights=weights)))


def _spread(values: Floats, weights: Floats | None) -> Summary:
    if (n := len(values)) < _FEWEST_ROWS:
        return Summary(n)
    mean = float(np.average(values, weights=weights))
    variance = np.average((values - mean) ** 2, weights=weights) * n / (n - 1)
    return Summary(n, np.nan, mean, np.sqrt(variance), *quantiles(values, 4, weights, (1, 2, 3)))


class FlowStep(NamedTuple):
    """`step` reads on from the count of rows that it leaves out."""

    step: str
    left_out: int
    remaining: int


def flow_of(preparation: Preparation, n_fitted: int) -> list[FlowStep]:
    losses = [(loss.reason, loss.n_rows) for loss in preparation.row_losses]
    if n_reserved := preparation.n_samples - n_fitted:
        losses.append(("reserved for intervals", n_reserved))
    steps = [FlowStep("read", 0, preparation.n_rows_read)]
    for reason, n_lost in losses:
        steps.append(FlowStep(reason, n_lost, steps[-1].remaining - n_lost))
    return steps


def exposure_rows(found: Exposures, names: Sequence[str], labels: Ints) -> Iterator[Row]:
    figures = "detected", "limit_inferred", "geometric_mean", *(f"p{at}" for at in PERCENTILES)
    yield "feature", "group", "n", *figures
    columns = labels, found.n_measured, found.detected, found.is_floor * 1, found.geometric_mean
    yield Columns([names, *columns, *found.percentiles.T])


class Correlations(NamedTuple):
    """Pearson's, of the features at `columns` as they are modelled, with any weights."""

    columns: Ints
    matrix: Floats

    @classmethod
    def of(cls, data: Dataset, labels: Ints) -> Self:
        """Order by group. The features that were left out come last, if all of them fit in."""
        columns = np.lexsort((labels, labels == 0))
        if len(columns) > _MOST_CORRELATED:
            columns = columns[: np.count_nonzero(labels)]
        values = np.asarray(data.X[:, columns], np.float64)
        varies = np.ptp(values, axis=0) > 0
        columns = columns[varies]
        if len(columns) < 2:
            return cls(columns[:0], np.empty((0, 0)))
        covariance = np.cov(values[:, varies].T, aweights=data.weights, ddof=0)
        spreads = np.sqrt(np.diag(covariance))
        return cls(columns, np.clip(covariance / spreads / spreads[:, None], -1, 1))

    def rows(self, names: Sequence[str]) -> Iterator[Row]:
        own = [names[at] for at in self.columns]
        yield "feature", *own
        for name, row in zip(own, self.matrix.tolist(), strict=True):
            yield name, *row
